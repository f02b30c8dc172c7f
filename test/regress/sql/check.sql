-- annk_check() on sound indexes, and on tables that disagree with theirs.
\set VERBOSITY terse
CREATE FUNCTION vec(id int) RETURNS real[] IMMUTABLE
    RETURN ARRAY[hashint4(id) % 100, hashint4(-id) % 100, id % 7]::real[];
CREATE TABLE items (id int, v real[], note int) WITH (fillfactor = 50, autovacuum_enabled = off);
CREATE INDEX grown_l2 ON items USING annk (v l2_ops);
CREATE INDEX grown_cosine ON items USING annk (v cosine_ops);
CREATE INDEX grown_ip ON items USING annk (v ip_ops) WHERE id % 3 > 0;
CREATE VIEW sound AS
    SELECT count(annk_check(indexrelid, true)) FROM pg_index WHERE indrelid = 'items'::regclass;

-- Empty; with no vector yet; untrained; trained
TABLE sound;
INSERT INTO items VALUES (-1, NULL);
TABLE sound;
INSERT INTO items VALUES (-2, '{0,0,0}'), (-4, '{3e38,-3e38,1}'), (-5, '{1e-38,0,0}');
TABLE sound;
INSERT INTO items SELECT id, vec(id) FROM generate_series(1, 900) id;
TABLE sound;

-- Built, over HOT chains and dead rows
UPDATE items SET note = 1 WHERE id % 5 = 0;
DELETE FROM items WHERE id % 11 = 0;
CREATE INDEX built_l2 ON items USING annk (v l2_ops);
CREATE INDEX built_cosine ON items USING annk (v cosine_ops) WITH (lists = 40);
CREATE INDEX built_ip ON items USING annk ((v || v) ip_ops) WHERE id > 100;
UPDATE items SET note = 2 WHERE id % 10 = 0;
TABLE sound;

-- With rows of its own transaction, rolled back, and then with free nodes
BEGIN;
UPDATE items SET v = vec(id + 1000) WHERE id % 9 = 0;
TABLE sound;
SELECT count(*) AS locks_kept FROM pg_locks WHERE mode = 'ShareLock' AND pid = pg_backend_pid();
ROLLBACK;
DELETE FROM items WHERE id > 300;
VACUUM items;
TABLE sound;
SELECT annk_check('built_l2');

-- A function that was not immutable after all
CREATE TEMP TABLE few AS SELECT 1 AS id UNION ALL SELECT 2;
CREATE FUNCTION shape(id int) RETURNS real[] IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN ARRAY[id]; END';
CREATE FUNCTION wanted(id int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN id = 1; END';
CREATE INDEX few_shape ON few USING annk (shape(id)) WHERE wanted(id);
CREATE FUNCTION finding() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text;
BEGIN
    PERFORM annk_check('few_shape', true);
    RETURN 'none';
EXCEPTION WHEN index_corrupted THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
    RETURN detail;
END
$$;
SELECT finding();
CREATE OR REPLACE FUNCTION wanted(id int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN true; END';
SELECT finding();
CREATE OR REPLACE FUNCTION wanted(id int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN false; END';
SELECT finding();
CREATE OR REPLACE FUNCTION wanted(id int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN id = 1; END';
CREATE OR REPLACE FUNCTION shape(id int) RETURNS real[] IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN ARRAY[-id]; END';
SELECT finding();
CREATE OR REPLACE FUNCTION shape(id int) RETURNS real[] IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
SELECT finding();
SELECT annk_check('few_shape');

-- It is for the table's owner, as whom it runs the index's expressions.
CREATE ROLE regress_annk_check_owner;
CREATE TABLE owned AS SELECT 1 AS id;
CREATE INDEX owned_shape ON owned USING annk (shape(id));
GRANT ALL ON owned TO regress_annk_check_owner;
SET ROLE regress_annk_check_owner;
SELECT annk_check('owned_shape');
RESET ROLE;
ALTER TABLE owned OWNER TO regress_annk_check_owner;
CREATE OR REPLACE FUNCTION shape(id int) RETURNS real[] IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE 'run as %', current_user;
    PERFORM pg_catalog.set_config('application_name', 'changed', false);
    RETURN NULL;
END
$$;
SELECT annk_check('owned_shape', true);
SELECT current_user = session_user AS same_user, current_setting('application_name') <> 'changed' AS same_settings;
DROP TABLE owned;
DROP ROLE regress_annk_check_owner;

-- A lone row has no neighbours, so its calibration knows no effort that is enough.
CREATE TEMP TABLE lone AS SELECT i, ARRAY[i, 1]::real[] AS v FROM generate_series(1, 300) i;
CREATE INDEX lone_v ON lone USING annk (v);
DELETE FROM lone WHERE i > 1;
VACUUM lone;
SELECT calibrated_rows, annk_check('lone_v', true) FROM annk_info('lone_v');

-- Not an annk index
CREATE INDEX items_id ON items (id);
SELECT annk_check('items_id');
SELECT annk_check('items');
SELECT annk_check(NULL) IS NULL AS strict;
