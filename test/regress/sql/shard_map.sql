CREATE EXTENSION annk_shard;
SELECT setseed(0.5);

-- Rows along a helix, whose turns lie round one another's centres.
CREATE FUNCTION on_helix() RETURNS real[] LANGUAGE sql AS $$
    SELECT ARRAY[cos(t) + random() / 4, sin(t) + random() / 4, t / 8 + random() / 4, random() / 4]::real[]
    FROM (SELECT 50 * random() AS t OFFSET 0) angle
$$;
CREATE TABLE items AS SELECT id, on_helix() AS v FROM generate_series(1, 4000) id;
CREATE TABLE queries AS SELECT id, on_helix() AS v FROM generate_series(1, 100) id;
INSERT INTO items VALUES (0, NULL);

SELECT count(annk_shard_train(name, 'items', 'v', shards => 8, metric => metric,
                              overlap => overlap, router => router))
FROM (VALUES ('krt', 'l2', 1, 'auto'), ('hrt', 'l2', 1, 'hrt'), ('mean', 'l2', 1, 'mean'),
             ('overlap', 'l2', 1.2, 'krt'), ('cosine', 'cosine', 1, 'krt'),
             ('ip', 'ip', 1, 'auto')) settings (name, metric, overlap, router);
SELECT name, shards, dimensions, metric, router, overlap, sample_rows FROM annk_shard_maps ORDER BY 1;

CREATE TABLE placed AS
    SELECT name, id, annk_shards_of(name, v) AS shards FROM annk_shard_maps, items WHERE id > 0;

-- Shards are even, and overlap adds what was asked for at most.
SELECT name, min(shard), max(shard), count(*),
       max(rows) <= 1.05 * overlap * 4000 / 8 AS even, sum(rows) > 4000 AS has_copies
FROM (SELECT name, shard, count(*) AS rows FROM placed, unnest(shards) shard GROUP BY 1, 2) sizes
     JOIN annk_shard_maps USING (name)
GROUP BY name, overlap ORDER BY 1;
SELECT count(*) AS twice_in_a_shard
FROM (SELECT FROM placed, unnest(shards) shard GROUP BY name, id, shard HAVING count(*) > 1) repeated;

-- So are they for rows that training never saw.
SELECT max(rows) < 1.2 * 1000 AS even FROM (
    SELECT count(*) AS rows FROM generate_series(1, 8000)
    GROUP BY annk_shards_of('krt', on_helix())) sizes;

-- The first shard holds most of the nearest rows.
CREATE TABLE recalls AS
    SELECT name, avg((shards && annk_route(name, q.v, 1))::int) AS recall,
           avg((shards[:1] && annk_route(name, q.v, 1))::int) AS without_copies
    FROM queries q,
         LATERAL ((SELECT 'l2' AS metric, id FROM items ORDER BY v <-> q.v LIMIT 10) UNION ALL
                  (SELECT 'cosine', id FROM items ORDER BY v <=> q.v LIMIT 10) UNION ALL
                  (SELECT 'ip', id FROM items ORDER BY v <#> q.v LIMIT 10)) nearest
         JOIN (SELECT name, metric FROM annk_shard_maps) maps USING (metric)
         JOIN placed USING (name, id)
    GROUP BY name;
SELECT name, recall > 0.7 AS routed FROM recalls WHERE name <> 'mean' ORDER BY 1;
SELECT recall > without_copies AS overlap_helps FROM recalls WHERE name = 'overlap';

-- KRT sends a stored vector to its own shard first, not to a copy's.
SELECT bool_and(annk_route(name, v, 1) = (annk_shards_of(name, v))[:1])
FROM items, unnest('{krt,overlap}'::text[]) name WHERE id <= 500;

-- Every router ranks every shard, for any finite vector.
SELECT count(*), bool_and(ARRAY(SELECT unnest(annk_route(name, v, 100)) ORDER BY 1) = '{0,1,2,3,4,5,6,7}'),
       bool_and(annk_shards_of(name, v) <@ '{0,1,2,3,4,5,6,7}')
FROM annk_shard_maps,
     (VALUES ('{0,0,0,0}'::real[]), ('{3e38,-3e38,3e38,1}'), ('{1e-38,0,0,0}')) odd (v);

-- Few rows, identical rows and wide rows.
CREATE TABLE few AS SELECT ARRAY[i]::float8[] AS v FROM generate_series(1, 5) i;
CREATE TABLE same AS SELECT '{1,2}'::real[] AS v FROM generate_series(1, 300);
CREATE TABLE wide AS SELECT array_fill(i::real, '{16000}') AS v FROM generate_series(1, 6) i;
SELECT annk_shard_train('few', 'few', 'v', 5, router => 'hrt', overlap => 2),
       annk_shard_train('one', 'few', 'v', 1, overlap => 2),
       annk_shard_train('same', 'same', 'v', 3, metric => 'ip', overlap => 1.5),
       annk_shard_train('wide', 'wide', 'v', 2);
SELECT count(DISTINCT (annk_shards_of('few', v::real[]))[1]), min(annk_shards_of('one', v::real[])) FROM few;
SELECT cardinality(annk_route('same', '{1,2}', 3)), count(DISTINCT annk_shards_of('wide', v)) FROM wide;

-- A session never goes on using a map that has gone.
BEGIN;
SELECT annk_shard_train('krt', 'items', 'v', 2, sample_rows => 100, replace => true);
SELECT cardinality(annk_route('krt', '{1,1,1,1}', 100));
SAVEPOINT two_shards;
SELECT annk_shard_drop('krt'), annk_shard_train('krt', 'few', 'v', 3);
SELECT cardinality(annk_route('krt', '{1}', 100));
ROLLBACK TO two_shards;
SELECT cardinality(annk_route('krt', '{1,1,1,1}', 100));
ROLLBACK;
SELECT cardinality(annk_route('krt', '{1,1,1,1}', 100));

-- A copy behaves as its original does.
SELECT count(annk_shard_import(name || ' copy', annk_shard_export(name)))
FROM unnest('{overlap,hrt,ip}'::text[]) name;
SELECT bool_and(annk_route(name, v, 8) = annk_route(name || ' copy', v, 8) AND
                annk_shards_of(name, v) = annk_shards_of(name || ' copy', v))
FROM unnest('{overlap,hrt,ip}'::text[]) name, queries;
