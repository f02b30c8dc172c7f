-- annk.replace_pgvector
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
\set SHOW_CONTEXT never

CREATE EXTENSION vector;
CREATE TABLE items (id int, v vector(12));
INSERT INTO items SELECT id, vec(id) FROM generate_series(1, 300) id;
CREATE FUNCTION methods(tables regclass) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(amname, ' ' ORDER BY relname)
    FROM pg_index JOIN pg_class ON oid = indexrelid JOIN pg_am am ON am.oid = relam
    WHERE indrelid = tables OR indrelid IN (SELECT relid FROM pg_partition_tree(tables)) $$;

-- It is off by default.
LOAD 'annk';
CREATE TABLE old (id int, v vector(12));
CREATE INDEX old_hnsw ON old USING hnsw (v vector_l2_ops);
CREATE TABLE old_parts (id int, v vector(12)) PARTITION BY LIST (id);
CREATE TABLE old_part_1 PARTITION OF old_parts FOR VALUES IN (1);
CREATE INDEX old_whole ON ONLY old_parts USING hnsw (v vector_l2_ops);
SELECT methods('old');
SET annk.replace_pgvector = on;

-- Without annk_pgvector, the statement runs as written.
CREATE TABLE early (v vector(12));
CREATE INDEX ON early USING hnsw (v vector_l2_ops);
SELECT methods('early');

-- annk's classes are found in any schema.
CREATE SCHEMA "Far away";
CREATE EXTENSION annk_pgvector SCHEMA "Far away";
CREATE INDEX a ON items USING hnsw (v vector_cosine_ops) WITH (m = 2, ef_construction = 4);
CREATE INDEX b ON items USING ivfflat (v) WITH (lists = 30000);
CREATE INDEX CONCURRENTLY c ON items USING hnsw ((v::halfvec(12)) public.halfvec_ip_ops) WHERE id > 200;
CREATE INDEX IF NOT EXISTS d ON items USING ivfflat (v vector_ip_ops) WITH (lists = 1, degree = 16);
CREATE INDEX IF NOT EXISTS d ON items USING ivfflat (v vector_ip_ops);
CREATE INDEX e ON items (id);
SELECT indexdef FROM pg_indexes WHERE tablename = 'items' ORDER BY indexname;

-- pgvector's settings do nothing to them.
SET enable_seqscan = off;
CREATE TABLE before AS SELECT rows_of('SELECT id FROM items ORDER BY v <=> vec(0)::vector LIMIT 50');
SET hnsw.ef_search = 1;
SET ivfflat.probes = 1;
SELECT count(set_config(name, 'off', false)) >= 0 FROM pg_settings WHERE name LIKE '%.iterative_scan';
SELECT plan_of(query), cardinality(rows_of(query)), rows_of(query) = (TABLE before)
FROM format('SELECT id FROM items ORDER BY v <=> vec(0)::vector LIMIT 50') query;
RESET enable_seqscan;

-- A statement that is wrong still fails.
CREATE INDEX ON items USING hnsw (v no_such_ops);
CREATE INDEX ON items USING hnsw (v "Far away".vector_l2_ops);
CREATE INDEX ON items USING hnsw (v halfvec_l2_ops);
CREATE INDEX ON items USING hnsw (v vector_l2_ops) WITH (no_such_option = 1);
CREATE INDEX IF NOT EXISTS f ON no_such_table USING hnsw (v vector_l2_ops);

-- An index that exists keeps its method, and so do its copies.
CREATE INDEX IF NOT EXISTS old_hnsw ON old USING hnsw (v vector_l2_ops);
REINDEX TABLE old;
REINDEX INDEX CONCURRENTLY old_hnsw;
ALTER TABLE old ALTER v TYPE vector(3);
VACUUM FULL old;
CREATE TABLE alike (LIKE old INCLUDING INDEXES);
CREATE INDEX old_part_1_hnsw ON old_part_1 USING hnsw (v vector_l2_ops);
ALTER INDEX old_whole ATTACH PARTITION old_part_1_hnsw;
CREATE TABLE old_part_2 PARTITION OF old_parts FOR VALUES IN (2);
SELECT methods('old'), methods('alike'), methods('old_parts');

-- Partitions that are there, that come later, and that are indexed one by one as in a restore.
CREATE TABLE parts (id int, v vector(12)) PARTITION BY LIST (id);
CREATE TABLE part_1 PARTITION OF parts FOR VALUES IN (1);
CREATE INDEX whole ON ONLY parts USING ivfflat (v vector_l2_ops) WITH (lists = 100);
CREATE INDEX CONCURRENTLY first ON part_1 USING ivfflat (v vector_l2_ops) WITH (lists = 100);
ALTER INDEX whole ATTACH PARTITION first;
CREATE INDEX ON parts USING hnsw (v vector_ip_ops);
CREATE TABLE part_2 PARTITION OF parts FOR VALUES IN (2);
CREATE TABLE part_3 (LIKE parts);
CREATE INDEX ON part_3 USING hnsw (v vector_ip_ops);
ALTER TABLE parts ATTACH PARTITION part_3 FOR VALUES IN (3);
SELECT methods('parts'), annk_check('whole');

CREATE SCHEMA app
    CREATE TABLE items (v vector(3))
    CREATE INDEX ON items USING hnsw (v vector_l2_ops);
SELECT methods('app.items');

-- A statement that a function has cached follows the setting each time.
CREATE TABLE cached (v vector(3));
CREATE FUNCTION index_it() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    CREATE INDEX ON cached USING hnsw (v vector_l2_ops) WITH (m = 5);
END
$$;
SELECT index_it();
SET annk.replace_pgvector = off;
SELECT index_it();
SET annk.replace_pgvector = on;
SELECT index_it();
SELECT indexdef FROM pg_indexes WHERE tablename = 'cached' ORDER BY indexname;

-- It gives nobody a privilege.
CREATE ROLE regress_annk_application;
CREATE TABLE theirs (v vector(3));
ALTER TABLE theirs OWNER TO regress_annk_application;
GRANT CREATE ON SCHEMA public TO regress_annk_application;
SET ROLE regress_annk_application;
CREATE INDEX ON theirs USING hnsw (v vector_l2_ops);
RESET ROLE;
GRANT USAGE ON SCHEMA "Far away" TO regress_annk_application;
SET ROLE regress_annk_application;
CREATE INDEX ON theirs USING hnsw (v vector_l2_ops);
CREATE INDEX ON items USING hnsw (v vector_l2_ops);
RESET ROLE;
SELECT methods('theirs');
DROP OWNED BY regress_annk_application;
DROP ROLE regress_annk_application;
