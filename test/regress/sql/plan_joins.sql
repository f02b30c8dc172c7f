-- A top-k above a join: a search, a search among the rows that will join, or a sort.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

-- The vectors are stored out of line, which the planner does not charge for.
CREATE TABLE items (id int PRIMARY KEY, doc int, v real[]) WITH (autovacuum_enabled = off);
ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
CREATE FUNCTION wide(seed bigint) RETURNS real[] LANGUAGE sql IMMUTABLE
    RETURN scattered(seed) || array_fill(0::real, '{500}');
INSERT INTO items SELECT id, id % 1000, wide(id) FROM generate_series(1, 6000) id;
CREATE INDEX ON items USING annk (v);
CREATE TABLE parts (LIKE items INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parts FOR VALUES FROM (1) TO (3000);
CREATE TABLE high PARTITION OF parts DEFAULT;
INSERT INTO parts TABLE items;
REINDEX TABLE parts;
CREATE TABLE grants AS SELECT every, id FROM items, unnest('{2,30,31,1500}'::int[]) every WHERE id % every = 0;
CREATE UNIQUE INDEX ON grants (every, id);
CREATE TABLE docs AS SELECT doc, 'doc ' || doc title FROM generate_series(0, 499) doc;
CREATE UNIQUE INDEX ON docs (doc);
CREATE TABLE members AS SELECT id % 40 team, id FROM items;
CREATE UNIQUE INDEX ON members (team, id);
ANALYZE items, parts, grants, docs, members;

CREATE FUNCTION way_of(query text) RETURNS text LANGUAGE sql
    RETURN (SELECT CASE WHEN node IS NULL THEN 'sort'
                        WHEN node->>'Method' ~ 'matches' AND node ? 'Plans' THEN 'matches'
                        ELSE 'search' END
            FROM scan_node(query) node);
CREATE FUNCTION check_join(template text, OUT way text, OUT verdict text, OUT rows int) LANGUAGE plpgsql AS $$
DECLARE
    query CONSTANT text := replace(template, '$q', 'wide(-1)');
BEGIN
    way := way_of(query);
    SET LOCAL annk.recall = 1;
    SELECT c.verdict, c.rows INTO verdict, rows FROM compare(query) c;
    RESET annk.recall;
END
$$;

-- The fewer rows the join keeps, the less a plain search pays.  The page does not matter.
SELECT every, array_agg(DISTINCT way_of(format(
    'SELECT id FROM items JOIN grants USING (id) WHERE every = %s ORDER BY v <-> wide(-1) LIMIT 10 OFFSET %s', every, skip)))
FROM unnest('{2,30,1500}'::int[]) every, unnest('{0,10,2000}'::int[]) skip GROUP BY 1 ORDER BY 1;

-- A join that cannot be a filter, and keeps few rows.
SELECT way_of('SELECT id FROM items JOIN (SELECT id FROM grants WHERE every = 30 LIMIT 60) few USING (id)
               ORDER BY v <-> wide(-1) LIMIT 10');

-- A selective join is a filter whatever else the query does.
SELECT check_join.* FROM unnest(ARRAY[
    'SELECT id FROM items JOIN grants USING (id) WHERE every = 30 ORDER BY v <-> $q LIMIT 10 FOR UPDATE',
    'SELECT id, coalesce(title, ''none'') FROM items JOIN grants USING (id)
         LEFT JOIN (SELECT doc, title, 1 one FROM docs) d USING (doc) WHERE every = 30 AND one IS DISTINCT FROM 2
     ORDER BY v <-> $q LIMIT 10',
    'SELECT id, twice FROM items JOIN grants USING (id), LATERAL (SELECT 2 * doc twice OFFSET 0) t
     WHERE every = 30 ORDER BY v <-> $q LIMIT 10',
    'SELECT i, id FROM generate_series(30, 31) i,
         LATERAL (SELECT id FROM items JOIN members USING (id) WHERE team = i ORDER BY v <-> $q LIMIT 10) nearest',
    'SELECT i, id FROM generate_series(30, 31) i,
         LATERAL (SELECT id FROM items WHERE id = 5 OR id IN (SELECT id FROM members WHERE team = i)
                  ORDER BY v <-> $q LIMIT 10) nearest',
    'SELECT id FROM parts JOIN grants USING (id) WHERE every = 30 ORDER BY v <-> $q LIMIT 10'
]) query, check_join(query);

-- An EXISTS that stays a filter is hashed only if it has few rows.
SELECT every, scan_node(format('SELECT id FROM items WHERE id = 5 OR EXISTS (SELECT FROM grants WHERE every = %s AND id = items.id)
                                ORDER BY v <-> wide(-1) LIMIT 10', every))->>'Filter' ~ 'hashed'
FROM unnest('{2,30}'::int[]) every;

-- A join that keeps the rows with no partner is none.
SELECT verdict, rows FROM unnest(ARRAY[
    'SELECT items.id FROM items LEFT JOIN grants g ON g.id = items.id AND every = 30 ORDER BY v <-> $q LIMIT 10',
    'SELECT items.id FROM docs LEFT JOIN (SELECT * FROM grants WHERE every = 30) g ON g.id = doc
         JOIN items ON items.id = coalesce(g.id, 7) ORDER BY v <-> $q LIMIT 600'
]) query, check_join(query);

-- Under row security too.  A user's function sees no hidden row of either table.
CREATE ROLE regress_annk_member;
GRANT SELECT ON items, grants TO regress_annk_member;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
ALTER TABLE grants ENABLE ROW LEVEL SECURITY;
CREATE POLICY visible ON items USING (id % 7 <> 0);
CREATE POLICY visible ON grants USING (id % 11 <> 0);
CREATE FUNCTION spy(seen int, hidden int) RETURNS int LANGUAGE plpgsql STABLE COST 0.0001 AS $$
BEGIN
    ASSERT seen % hidden <> 0, 'a hidden row leaked';
    RETURN seen;
END
$$;
SET ROLE regress_annk_member;
SELECT check_join.* FROM unnest(ARRAY[
    'SELECT id FROM items JOIN grants USING (id) WHERE every = 30 ORDER BY v <-> $q LIMIT 10',
    'SELECT id FROM items WHERE id = 5 OR id IN (SELECT id FROM grants WHERE every = 30) ORDER BY v <-> $q LIMIT 10'
]) query, check_join(query);
SELECT verdict, rows FROM unnest(ARRAY[
    'SELECT id FROM items JOIN grants g USING (id) WHERE every = 30 AND spy(g.id, 11) IS NOT NULL ORDER BY v <-> $q LIMIT 10',
    'SELECT i.id FROM items i JOIN grants g ON spy(i.id, 7) = spy(g.id, 11) WHERE every = 30 ORDER BY v <-> $q LIMIT 10'
]) query, check_join(query);
RESET ROLE;
DROP OWNED BY regress_annk_member;
DROP ROLE regress_annk_member;
