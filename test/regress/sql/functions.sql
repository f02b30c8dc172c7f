-- annk_info, annk_recall and annk_maintain: their results, and whom and what they refuse.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int PRIMARY KEY, v real[]) WITH (autovacuum_enabled = off);
CREATE INDEX cosine ON items USING annk (v cosine_ops);

-- An empty index has no dimensions and no recall.
SELECT format_version, rows, dimensions, lists, balance, mean_degree, router FROM annk_info('cosine');
SELECT annk_recall('cosine'), annk_recall('cosine', queries => '{1,2}'), annk_maintain('cosine');

-- One that is too small to be trained is exact.
INSERT INTO items SELECT id, vec(id) FROM generate_series(1, 50) id;
SELECT rows, dimensions, lists, annk_recall('cosine'), annk_recall('cosine', k => 100) FROM annk_info('cosine');

DROP INDEX cosine;
INSERT INTO items SELECT id, vec(id) FROM generate_series(51, 5998) id;
INSERT INTO items VALUES (5999, NULL), (6000, vec(1, scale => 0));
CREATE INDEX cosine ON items USING annk (v cosine_ops) WITH (lists = 40, degree = 16);
SELECT rows, dimensions, lists, cells >= lists, balance BETWEEN 1 AND 4, unlinked_rows, dead_rows, free_slots,
       mean_degree BETWEEN 2 AND 16, code_bits > 0, router IS NOT NULL, calibrated_rows,
       total_bytes = pg_relation_size('cosine'), vector_bytes >= 5998 * 12 * 4,
       vector_bytes + code_bytes + graph_bytes < total_bytes
FROM annk_info('cosine');
SET annk.simd = portable;
SELECT simd FROM annk_info('cosine');
RESET annk.simd;

-- Recall follows the settings, on stored rows and on queries that are given.
CREATE TABLE queries AS SELECT vec(id) v FROM generate_series(1000001, 1000100) id;
CREATE VIEW recalls AS
    SELECT annk_recall('cosine') stored, annk_recall('cosine', queries => array_agg(v)) given FROM queries;
SELECT stored > 0.9, given > 0.9 FROM recalls;
SET annk.recall = 1;
TABLE recalls;
RESET annk.recall;
SET annk.graph = off;
SET annk.probes = 1;
SELECT stored BETWEEN 0.1 AND 0.9, given BETWEEN 0.1 AND 0.9 FROM recalls;

-- It is the recall that SQL gets, with deleted rows left out.
DELETE FROM items WHERE id % 7 = 0;
ANALYZE items;
SET enable_seqscan = off;
SELECT abs((SELECT given FROM recalls) - avg(hits) / 10) < 1e-9
FROM queries, format('SELECT id, v <=> %L key FROM items ORDER BY key LIMIT 10', v) query,
     LATERAL (SELECT count(*) hits FROM (SELECT unnest(ids) FROM answer(query)
                                         INTERSECT SELECT unnest(ids) FROM exact_answer(query)) shared) counted;
RESET annk.graph;
RESET annk.probes;
SELECT annk_recall('cosine', queries => vec(1)) BETWEEN 0 AND 1, annk_recall('cosine', 10000, 2);

-- Upkeep links the rows that wait.
INSERT INTO items SELECT id, vec(id) FROM generate_series(6001, 6020) id;
SELECT rows, unlinked_rows FROM annk_info('cosine');
SELECT annk_maintain('cosine');
SELECT rows, unlinked_rows FROM annk_info('cosine');

-- Bad arguments.
SELECT annk_info(NULL) IS NULL, annk_recall(NULL), annk_maintain(NULL);
SELECT error_of(format('SELECT annk_recall(''cosine'', %s)', arguments)) FROM unnest(ARRAY[
    'k => 0', 'k => NULL', 'k => 1000001', 'samples => -1', 'samples => NULL',
    $$queries => '{}'$$, $$queries => '{1,NULL}'$$, $$queries => '{{{1}}}'$$, $$queries => '{{1,2},{3,4}}'$$,
    $$queries => array_fill('NaN'::real, '{2,12}')$$, $$queries => array_fill(1, '{16001}')$$
]) arguments;

CREATE VIEW calls AS SELECT unnest('{annk_info,annk_recall,annk_maintain,annk_prewarm}'::text[]) function;
CREATE TABLE parts (v real[]) PARTITION BY HASH (v);
CREATE INDEX parted ON parts (v);
CREATE TABLE broken (v real[]);
INSERT INTO broken VALUES ('{1}'), ('{1,2}');
CREATE INDEX CONCURRENTLY invalid ON broken USING annk (v);
SELECT error_of(format('SELECT %s(%L)', function, name)) COLLATE "C", count(*)
FROM calls, unnest('{items,items_pkey,calls,parted,invalid,1}'::text[]) name GROUP BY 1 ORDER BY 1;

BEGIN READ ONLY;
SELECT function, error_of(format('SELECT %s(''cosine'')', function)) FROM calls;
ROLLBACK;

-- Reading takes the right to see every row and column, and upkeep takes ownership.
CREATE ROLE regress_annk_caller;
CREATE FUNCTION attempts() RETURNS SETOF text LANGUAGE sql SET role = regress_annk_caller
    AS $$ SELECT error_of(format('SELECT %s(''cosine'')', function)) FROM calls $$;
GRANT SELECT ON calls TO regress_annk_caller;
GRANT SELECT (id) ON items TO regress_annk_caller;
SELECT attempts();
GRANT ALL ON items TO regress_annk_caller;
SELECT attempts();
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
SELECT attempts();
SET row_security = off;
SELECT attempts();
RESET row_security;
ALTER TABLE items OWNER TO regress_annk_caller;
SELECT attempts();
ALTER TABLE items FORCE ROW LEVEL SECURITY;
SELECT attempts();
ALTER TABLE items OWNER TO CURRENT_USER;
DROP OWNED BY regress_annk_caller;
DROP ROLE regress_annk_caller;
