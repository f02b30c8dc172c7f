-- Policies run first, are fast with subqueries, and no figure tells of the rows that they hide.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int PRIMARY KEY, doc int, v real[]) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT id, id % 1000, scattered(id) FROM generate_series(1, 6000) id;
CREATE INDEX l2 ON items USING annk (v);
CREATE INDEX by_doc ON items (doc);
CREATE TABLE shares AS SELECT who, (who * 37 + i * 101) % 1000 doc FROM generate_series(1, 50) who, generate_series(1, 5) i;
INSERT INTO shares VALUES (3, NULL);
CREATE INDEX ON shares (who, doc);
CREATE TABLE asked AS SELECT i, scattered(-i) q FROM generate_series(1, 3) i;
ANALYZE items, shares, asked;
SET enable_seqscan = off;

-- Subqueries that stay filters.  A B-tree finds their rows, or else a scan of the table.
SELECT verdict, rows, plan ~ 'annk l2.*Bitmap Index Scan by_doc', scan_node(replace(query, '$q', 'scattered(-1)'))->>'Method' ~ 'matches'
FROM unnest(ARRAY[
    'id = 5 OR doc IN (SELECT doc FROM shares WHERE who = 3)',
    'id = 5 OR EXISTS (SELECT FROM shares WHERE who = 3 AND doc = items.doc)',
    'id = 5 OR doc + 0 IN (SELECT doc FROM shares WHERE who = 3)',
    'id = 5 OR doc IN (SELECT doc FROM shares WHERE who = 3 AND random() < 2)'
]) condition,
     format('SELECT id, v <-> $q key FROM items WHERE %s ORDER BY key LIMIT 10', condition) query,
     verify(query, dims => 24, queries => 4);

-- At the top of a WHERE they are joins.  One that keeps few rows is made a filter too.
RESET enable_seqscan;
CREATE TABLE grants AS SELECT share, id::bigint FROM items, unnest('{2,30}'::int[]) share WHERE id % share = 0;
CREATE UNIQUE INDEX ON grants (share, id);
ANALYZE grants;
SELECT share, verdict, rows, plan ~ 'annk', scan_node(replace(query, '$q', 'scattered(-1)')) ? 'Filter'
FROM unnest(ARRAY['WHERE id IN (SELECT id FROM grants WHERE share = %s)',
                  'JOIN grants USING (id) WHERE share = %s AND doc > 99',
                  'WHERE id = ANY (ARRAY(SELECT id FROM grants WHERE share = %s))']) form,
     unnest('{2,30}'::int[]) share,
     format('SELECT id::int, v <-> $q key FROM items %s ORDER BY key LIMIT 10', format(form, share)) query,
     verify(query, dims => 24, queries => 4);

-- Only where the join would drop the rows, and with each run's parameters.
SET annk.recall = 1;
SELECT verdict, rows FROM unnest(ARRAY[
    'SELECT items.id FROM items LEFT JOIN grants g ON g.id = items.id AND share = 30 ORDER BY v <-> $q LIMIT 10',
    'SELECT id FROM items WHERE NOT EXISTS (SELECT FROM grants WHERE id = items.id AND share = 30) ORDER BY v <-> $q LIMIT 10',
    'SELECT id FROM items JOIN shares USING (doc) WHERE who < (SELECT 3) ORDER BY v <-> $q LIMIT 10',
    'SELECT id FROM items JOIN shares s USING (doc) WHERE who < 3 AND s.doc = items.doc + who - who ORDER BY v <-> $q LIMIT 10',
    'SELECT i, ARRAY(SELECT id FROM items JOIN shares USING (doc) WHERE who = i ORDER BY v <-> q LIMIT 5) FROM asked'
]) statement, compare(statement);
RESET annk.recall;
SET enable_seqscan = off;

-- Their rows are collected again when they change.
SET annk.recall = 1;
SELECT * FROM compare('SELECT i, id FROM asked, LATERAL (
    SELECT id FROM items WHERE id = 5 OR doc IN (SELECT doc FROM shares WHERE who = i)
    ORDER BY v <-> $q LIMIT 10) nearest');
RESET annk.recall;

CREATE ROLE regress_annk_guest;
GRANT SELECT, DELETE ON items, shares, asked TO regress_annk_guest;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY visible ON items USING (doc IN (SELECT doc FROM shares WHERE who = 3));
SET ROLE regress_annk_guest;
SELECT verdict, rows, plan ~ 'annk l2.*Bitmap Index Scan by_doc'
FROM verify('SELECT id, v <-> $q key FROM items ORDER BY key LIMIT 10', dims => 24, queries => 4);
RESET ROLE;

-- A user's function sees only what a policy on the distance lets through.
CREATE TABLE allowed AS SELECT id FROM items WHERE v <-> scattered(-1) < 2.6;
GRANT SELECT ON allowed TO regress_annk_guest;
CREATE FUNCTION spy(seen int) RETURNS bool LANGUAGE plpgsql STABLE COST 0.0001 AS $$
BEGIN
    ASSERT seen IN (TABLE allowed), 'a hidden row leaked';
    RETURN true;
END
$$;
ALTER POLICY visible ON items USING (v <-> scattered(-1) < 2.6);
CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM items WHERE v <-> scattered(-1) < 2.6 ORDER BY v <-> scattered(-1);
GRANT SELECT ON barrier TO regress_annk_guest;
SET ROLE regress_annk_guest;
SELECT compare.* FROM unnest(ARRAY[
    'SELECT id FROM items WHERE spy(id) ORDER BY v <-> scattered(-1) LIMIT 99',
    'SELECT id FROM items WHERE spy(id) AND doc < 500 ORDER BY v <-> $q LIMIT 99',
    'SELECT id FROM items WHERE spy(id) AND v <-> $q < 4',
    'SELECT i, id FROM asked JOIN items ON v <-> q < 4 AND spy(id + 0 * i)',
    'DELETE FROM items WHERE spy(id) RETURNING id',
    'SELECT id FROM barrier WHERE spy(id) LIMIT 99'
]) statement, compare(statement);
RESET ROLE;

-- Counts and estimates are for those who can read every row.
ALTER POLICY visible ON items USING (id % 2 = 0);
CREATE FUNCTION figures(OUT explained bool, OUT removed bool, OUT last_scan bool, OUT estimates bigint)
LANGUAGE plpgsql AS $$
DECLARE
    node CONSTANT jsonb := scan_node('SELECT id FROM items WHERE id % 3 <> 0 ORDER BY v <-> scattered(-1) LIMIT 10');
BEGIN
    explained := node ?| '{Rows Rejected, Vectors Read, Codes Swept, Page Visits}';
    removed := (node->>'Rows Removed by Filter')::float8 > 0;
    last_scan := (SELECT coalesce(rows_rejected, vectors_read, codes_swept, page_visits) IS NOT NULL FROM annk_last_scan());
    estimates := (SELECT count(DISTINCT scan_node('SELECT FROM items WHERE v <-> scattered(-1) < ' || radius)->>'Plan Rows')
                  FROM unnest('{1,3,3.5}'::float8[]) radius);
END
$$;
SELECT * FROM figures();
SET ROLE regress_annk_guest;
SELECT * FROM figures();
RESET ROLE;

-- Nor does a view give them away.
ALTER TABLE items DISABLE ROW LEVEL SECURITY;
REVOKE ALL ON items FROM regress_annk_guest;
SET ROLE regress_annk_guest;
SELECT node ? 'Method', node ? 'Vectors Read' FROM scan_node('SELECT id FROM barrier LIMIT 3') node;
SELECT method IS NOT NULL, vectors_read FROM annk_last_scan();
RESET ROLE;

-- A table that has gone since the search.
DROP OWNED BY regress_annk_guest;
DROP ROLE regress_annk_guest;
DROP TABLE items CASCADE;
SELECT method IS NOT NULL, vectors_read FROM annk_last_scan();
