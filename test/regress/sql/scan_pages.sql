-- Pages, by OFFSET and by the last distance seen, on rows hard enough that searches miss some.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

-- No clusters, and each vector three times.
CREATE FUNCTION uniform_vec(seed bigint) RETURNS real[] LANGUAGE sql IMMUTABLE
    RETURN ARRAY(SELECT noise(seed, i) FROM generate_series(1, 32) i);
CREATE TABLE items AS SELECT id, uniform_vec(id % 4000) v FROM generate_series(1, 12000) id;
CREATE INDEX ON items USING annk (v);
ANALYZE items;
SET enable_seqscan = off;

-- Reads pages until one is short, or "pages" have been read.
CREATE FUNCTION read_pages(q real[], condition text, ordering text, size int, pages int,
                           OUT ids bigint[], OUT in_order bool, OUT first_is_exact bool)
LANGUAGE plpgsql AS $$
DECLARE
    query text := format('SELECT id, v <-> %L::real[] key FROM items WHERE %s ORDER BY %s LIMIT %s',
                         q, condition, ordering, size);
    page record;
BEGIN
    page := answer(query);
    first_is_exact := page.keys = (exact_answer(query)).keys;
    in_order := true;
    FOR n IN 1 .. pages LOOP
        ids := ids || page.ids;
        in_order := in_order AND is_sorted(page.keys, 'ASC');
        EXIT WHEN cardinality(page.ids) < size OR n = pages;
        page := answer(query || ' OFFSET ' || n * size);
    END LOOP;
END
$$;

SET annk.recall = 0.6;
SELECT condition, ordering, bool_and(in_order) in_order, NOT bool_and(first_is_exact) has_misses,
       min(cardinality(ids)), min((SELECT count(DISTINCT id) FROM unnest(ids) id))
FROM unnest(ARRAY['true', 'id % 7 < 4']) condition, unnest(ARRAY['key', 'key, id']) ordering,
     generate_series(1, 6) seed, read_pages(uniform_vec(-seed), condition, ordering, 10, 8)
GROUP BY 1, 2 ORDER BY 1, 2;

-- By the last page, every row has come once.
SELECT ordering, in_order, cardinality(ids), (SELECT count(DISTINCT id) FROM unnest(ids) id)
FROM unnest(ARRAY['key', 'key, id']) ordering, read_pages(uniform_vec(-1), 'id % 7 < 4', ordering, 700, 100);
RESET annk.recall;

-- The misses of earlier pages do not add up to spoil a later one.
SELECT skip, avg((SELECT count(*) FROM unnest(got.keys) key WHERE key = ANY (truth.keys))) >= 0.9 * 12 recall
FROM unnest(ARRAY[48, 300]) skip, generate_series(1, 20) seed,
     format('SELECT id, v <-> uniform_vec(%s) key FROM items ORDER BY key LIMIT 12 OFFSET %s', -seed, skip) query,
     answer(query) got, exact_answer(query) truth
GROUP BY 1 ORDER BY 1;

-- A page that starts from a distance has the target recall, at any depth.
CREATE FUNCTION keyset_page(seed int, depth int, OUT hits int, OUT vectors bigint, OUT rejected bigint)
LANGUAGE plpgsql AS $$
DECLARE
    distance text := format('v <-> %L::real[]', uniform_vec(-seed));
    keys float8[] := (exact_answer(format('SELECT id, %s key FROM items ORDER BY key LIMIT %s',
                                          distance, depth + 12))).keys;
    page record := answer(format('SELECT id, %s key FROM items WHERE %1$s > %L::float8 ORDER BY key LIMIT 12',
                                 distance, keys[depth]));
BEGIN
    SELECT vectors_read, rows_rejected INTO vectors, rejected FROM annk_last_scan();
    hits := (SELECT count(*) FROM unnest(page.keys) key WHERE key = ANY (keys[depth + 1:]));
END
$$;

SELECT depth, sum(hits) >= 0.92 * 12 * count(*) recall, max(vectors) < 200 + 3 * depth few_vectors,
       max(rejected) <= 3 few_fetches
FROM unnest(ARRAY[12, 300]) depth, generate_series(1, 20) seed, keyset_page(seed, depth)
GROUP BY 1 ORDER BY 1;
