-- The functions on a partitioned index, and on that of a table with children.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int, v real[]) PARTITION BY RANGE (id);
CREATE INDEX whole ON items USING annk (v);

-- With no partition there is nothing to cover.
SELECT format_version, rows, dimensions, total_bytes, annk_recall('whole'), annk_check('whole'),
       annk_maintain('whole'), annk_calibrate('whole', NULL) FROM annk_info('whole');
SELECT error_of($$SELECT annk_calibrate('whole', '{1,2}')$$);

-- Two levels, columns in another order, an empty partition, and a second index that is not part of the first.
CREATE TABLE low PARTITION OF items FOR VALUES FROM (0) TO (2000) PARTITION BY RANGE (id);
CREATE TABLE small PARTITION OF low FOR VALUES FROM (0) TO (100);
CREATE TABLE medium PARTITION OF low FOR VALUES FROM (100) TO (2000);
CREATE TABLE large (v real[], id int) WITH (autovacuum_enabled = off);
INSERT INTO large SELECT scattered(id), id FROM generate_series(2000, 4999) id;
ALTER TABLE items ATTACH PARTITION large FOR VALUES FROM (2000) TO (6000);
CREATE INDEX stranger ON large USING annk (v);
CREATE TABLE vacant PARTITION OF items DEFAULT;
INSERT INTO items SELECT id, scattered(id) FROM generate_series(0, 1999) id;
SELECT annk_maintain('whole');

CREATE VIEW parts AS SELECT info.* FROM pg_partition_tree('whole'), annk_info(relid) info WHERE isleaf;
SELECT format_version, rows, dimensions, unlinked_rows, (SELECT rows FROM annk_info('low_v_idx')),
       (lists, cells, total_bytes, calibrated_rows, balance, router, simd)
           = (SELECT sum(lists), sum(cells), sum(total_bytes), sum(calibrated_rows), max(balance), max(router), max(simd)
              FROM parts),
       abs(mean_degree - (SELECT sum(mean_degree * (rows - unlinked_rows)) / sum(rows - unlinked_rows) FROM parts)) < 1e-9
FROM annk_info('whole');

-- On given queries, the recall is that of the same queries on the parent.
CREATE TABLE queries AS SELECT scattered(id) v FROM generate_series(-60, -1) id;
ANALYZE;
SET annk.graph = off;
SET annk.probes = 2;
SET enable_seqscan = off;
SELECT avg(hits) < 9, abs((SELECT annk_recall('whole', queries => array_agg(v)) FROM queries) - avg(hits) / 10) < 1e-9
FROM queries, format('SELECT id, v <-> %L key FROM items ORDER BY key LIMIT 10', v) query,
     LATERAL (SELECT count(*) hits FROM (SELECT unnest(ids) FROM answer(query)
                                         INTERSECT SELECT unnest(ids) FROM exact_answer(query)) shared) counted;

SELECT annk_prewarm('whole') = sum(annk_prewarm(relid)) FROM pg_partition_tree('whole') WHERE isleaf;

-- Stored rows are sampled in proportion: 2, 38 and 60 of 100.
SELECT abs(annk_recall('whole') - (2 * annk_recall('small_v_idx', samples => 2)
                                   + 38 * annk_recall('medium_v_idx', samples => 38)
                                   + 60 * annk_recall('large_v_idx', samples => 60)) / 100) < 1e-9;
RESET ALL;

-- Calibration reaches the partitions that have vectors, or none if one refuses the queries.
CREATE TABLE sizes AS SELECT relid, pg_relation_size(relid) bytes FROM pg_partition_tree('whole') WHERE isleaf;
CREATE VIEW grown AS SELECT relid FROM sizes WHERE pg_relation_size(relid) > bytes ORDER BY relid::text;
INSERT INTO vacant VALUES (-1, '{1,2}');
SELECT dimensions FROM annk_info('whole');
SELECT error_of($$SELECT annk_calibrate('whole', array_agg(v)) FROM queries$$);
TRUNCATE vacant;
TABLE grown;
SELECT annk_calibrate('whole', array_agg(v)) FROM queries;
TABLE grown;

-- The check finds a fault in any partition.
SELECT annk_check('whole', true);
UPDATE pg_index SET indisready = false WHERE indexrelid = 'medium_v_idx'::regclass;
\c
INSERT INTO items VALUES (500, scattered(-1));
UPDATE pg_index SET indisready = true WHERE indexrelid = 'medium_v_idx'::regclass;
SELECT left(error_of($$SELECT annk_check('whole', true)$$), 26);
REINDEX INDEX medium_v_idx;

-- An index that lacks a partition's is refused.
CREATE INDEX incomplete ON ONLY items USING annk (v);
SELECT annk_info('incomplete');
DROP INDEX incomplete;

-- The parent's privileges and row security count, and not the partitions'.
CREATE ROLE regress_annk_parent;
CREATE FUNCTION attempts(name text) RETURNS SETOF text LANGUAGE sql SET role = regress_annk_parent AS $$
    SELECT error_of(format(call, name)) FROM unnest(ARRAY[
        'SELECT annk_info(%L)', 'SELECT annk_prewarm(%L)', 'SELECT annk_recall(%L, 1, 1)', 'SELECT annk_check(%L)',
        'SELECT annk_maintain(%L)', 'SELECT annk_calibrate(%L, NULL)']) call $$;
GRANT SELECT ON small, medium, large, vacant TO regress_annk_parent;
SELECT attempts('whole');
REVOKE SELECT ON small, medium, large, vacant FROM regress_annk_parent;
GRANT SELECT ON items TO regress_annk_parent;
ALTER TABLE large ENABLE ROW LEVEL SECURITY;
SELECT attempts('whole');
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
SELECT attempts('whole');
TRUNCATE items;
ALTER TABLE items OWNER TO regress_annk_parent;
SELECT attempts('whole');

-- A foreign partition has no index.
CREATE FOREIGN DATA WRAPPER nothing;
CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing;
CREATE FOREIGN TABLE remote PARTITION OF items FOR VALUES FROM (6000) TO (7000) SERVER nowhere;
SELECT rows FROM annk_info('whole');

-- Under inheritance, each child's index of the same definition is covered, once.
CREATE TABLE parent (id int, v real[]);
CREATE TABLE first (extra real[], v real[], id int);
ALTER TABLE first INHERIT parent;
CREATE TABLE second () INHERITS (parent);
CREATE TABLE grandchild () INHERITS (first, second);
INSERT INTO parent VALUES (1, '{1}');
INSERT INTO first (id, v) SELECT 2, '{2}' FROM generate_series(1, 10);
INSERT INTO second SELECT 3, '{3}' FROM generate_series(1, 100);
INSERT INTO grandchild (id, v) SELECT 4, '{4}' FROM generate_series(1, 1000);
CREATE INDEX inherited ON parent USING annk (v);
CREATE INDEX ON first USING annk (extra);
CREATE INDEX ON second USING annk (v cosine_ops);
CREATE INDEX ON second USING annk (v) WHERE id > 0;
CREATE INDEX ON grandchild USING annk (v);
SELECT rows FROM annk_info('inherited');
CREATE INDEX ON first USING annk (v);
CREATE INDEX ON second USING annk (v);
SELECT rows, annk_check('inherited', true) FROM annk_info('inherited');

-- A child's index is its own owner's to change.
ALTER TABLE parent OWNER TO regress_annk_parent;
SELECT attempts('inherited');

SET client_min_messages = warning;
DROP OWNED BY regress_annk_parent CASCADE;
DROP ROLE regress_annk_parent;
