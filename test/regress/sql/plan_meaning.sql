-- SQL around a search keeps its meaning.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int, dropped int, owner text, v real[], note text);
ALTER TABLE items DROP COLUMN dropped;
INSERT INTO items
    SELECT id, CASE WHEN id % 50 = 3 THEN 'regress_annk_reader' ELSE 'other' END, vec(id), 'note ' || id
    FROM generate_series(1, 5000) id;
ALTER TABLE items ADD COLUMN added int DEFAULT 42;
CREATE INDEX l2 ON items USING annk (v);
ANALYZE items;
SET enable_seqscan = off;
SET annk.recall = 1;

-- System columns, the whole row, the vector itself, and no column at all.
CREATE VIEW everything AS
    SELECT id, v <-> vec(3) key, ctid, tableoid, xmin::text, items whole, v, note, added
    FROM items WHERE ctid <> '(0,3)' AND length(items::text) > 0 ORDER BY key LIMIT 20;
SELECT plan_of('TABLE everything');
SELECT count(*) FROM everything e, items i
WHERE i.id = e.id AND i.id <> 3
  AND (i.ctid, i.tableoid, i.xmin::text, i::text, i.v, i.note, 42)
    = (e.ctid, e.tableoid, e.xmin, e.whole::text, e.v, e.note, e.added);
SELECT count(*) FROM (SELECT FROM items ORDER BY v <-> vec(3) LIMIT 7) nearest;

-- A volatile filter runs once on a row, and that is the verdict.
CREATE TABLE calls (id int, passed bool);
CREATE FUNCTION toss(id int) RETURNS bool LANGUAGE sql
    AS 'INSERT INTO calls VALUES (id, random() < 0.01) RETURNING passed';
RESET annk.recall;
CREATE TABLE tossed AS SELECT id FROM items WHERE toss(id) ORDER BY v <-> vec(3) LIMIT 10;
SELECT plan_of('SELECT id FROM items WHERE toss(id) ORDER BY v <-> vec(3) LIMIT 10');
SELECT count(*) = count(DISTINCT id), count(*) FILTER (WHERE passed AND id IN (TABLE tossed)) FROM calls;

-- So does a volatile LIMIT.
CREATE SEQUENCE sizes START 3;
SELECT count(*) FROM (SELECT id FROM items ORDER BY v <-> vec(3) LIMIT nextval('sizes')) nearest;
SELECT currval('sizes');

-- Row security: a full LIMIT, and no function sees a hidden row.
CREATE ROLE regress_annk_reader;
GRANT SELECT ON items TO regress_annk_reader;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON items USING (owner = current_user);
CREATE FUNCTION spy(owner text) RETURNS bool LANGUAGE plpgsql STABLE COST 0.0001 AS $$
BEGIN
    ASSERT owner = current_user, 'a hidden row leaked';
    RETURN true;
END
$$;
SET ROLE regress_annk_reader;
SELECT * FROM verify('SELECT id, v <-> $q key FROM items WHERE spy(owner) ORDER BY key LIMIT 10');
SELECT * FROM verify('SELECT id, v <-> $q key FROM items WHERE spy(owner) AND v <-> $q < 3 ORDER BY key LIMIT 999');
RESET ROLE;
ALTER TABLE items DISABLE ROW LEVEL SECURITY;
DROP OWNED BY regress_annk_reader;
DROP ROLE regress_annk_reader;

CREATE VIEW barrier WITH (security_barrier) AS SELECT id, owner, v FROM items WHERE owner <> 'other';
SELECT verdict, rows FROM verify('SELECT id, v <-> $q key FROM barrier ORDER BY key LIMIT 10', queries => 2);

-- Rows may be dropped or multiplied between the scan and the LIMIT.
CREATE TABLE picks AS SELECT id FROM generate_series(1, 5000, 7) id;
CREATE UNIQUE INDEX ON picks (id);
ANALYZE picks;
SET enable_sort = off;
SELECT verify.* FROM unnest(ARRAY[
    'SELECT id, v <-> $q key FROM items JOIN picks USING (id) ORDER BY key LIMIT 10',
    'SELECT id, v <-> $q key FROM items WHERE current_user <> ''nobody else'' ORDER BY key LIMIT 10',
    'SELECT id, v <-> $q key FROM items ORDER BY key LIMIT 10 FOR UPDATE',
    'SELECT DISTINCT ON (key) id, v <-> $q key FROM items ORDER BY key LIMIT 10',
    'SELECT id, v <-> $q key, generate_series(1, id % 2) FROM items ORDER BY key LIMIT 10',
    'SELECT id, v <-> $q key, rank() OVER (ORDER BY v <-> $q) FROM items ORDER BY key LIMIT 10',
    'SELECT * FROM (SELECT id, v <-> $q key FROM items ORDER BY key) sorted LIMIT 10'
]) query, verify(query);

-- These need every row in true order, whatever their LIMIT.
SELECT verify.verdict, verify.rows FROM unnest(ARRAY[
    'SELECT id, rank() OVER (ORDER BY v <-> $q)::float8 key FROM items ORDER BY id LIMIT 200',
    'SELECT 1 id, hashtext(string_agg(note, '''' ORDER BY v <-> $q))::float8 key FROM items LIMIT 1',
    'SELECT 1 id, min(v <-> $q) key FROM items'
]) query, verify(query, NULL, recall => 1, queries => 3);
RESET enable_sort;

-- Cursors.
SET annk.recall = 1;
BEGIN;
DECLARE scrolling SCROLL CURSOR FOR SELECT id FROM items ORDER BY v <-> vec(3);
FETCH 3 FROM scrolling;
FETCH BACKWARD 2 FROM scrolling;
MOVE ALL IN scrolling;
FETCH FIRST FROM scrolling;
DECLARE limited SCROLL CURSOR FOR SELECT id FROM items ORDER BY v <-> vec(3) LIMIT 3;
FETCH LAST FROM limited;
FETCH PRIOR FROM limited;

SELECT plan_of('DECLARE streaming CURSOR FOR SELECT id FROM items ORDER BY v <-> vec(3)');
DECLARE streaming CURSOR FOR SELECT id FROM items ORDER BY v <-> vec(3);
FETCH 2 FROM streaming;
UPDATE items SET note = 'second' WHERE CURRENT OF streaming RETURNING id;
DECLARE locking CURSOR FOR SELECT id FROM items ORDER BY v <-> vec(3) LIMIT 5 FOR UPDATE;
FETCH 3 FROM locking;
DELETE FROM items WHERE CURRENT OF locking RETURNING id;

-- A cursor keeps its snapshot, for rows that it has found but not returned too.
DECLARE early CURSOR FOR SELECT id, note FROM items ORDER BY v <-> vec(3) LIMIT 3;
FETCH 1 FROM early;
UPDATE items SET note = 'late';
FETCH ALL FROM early;
ROLLBACK;

-- Subqueries of UPDATE and DELETE.
BEGIN;
WITH changed AS (
    UPDATE items SET v = vec(4), note = nearest.note || '!'
    FROM (SELECT ctid, note FROM items ORDER BY v <-> vec(3) LIMIT 3) nearest
    WHERE items.ctid = nearest.ctid RETURNING items.note)
SELECT string_agg(note, ', ' ORDER BY note) FROM changed;
WITH gone AS (
    DELETE FROM items WHERE id IN (SELECT id FROM items ORDER BY v <-> vec(4) LIMIT 4) RETURNING id)
SELECT array_agg(id ORDER BY id) FROM gone;
ROLLBACK;

-- In a parallel worker, alone and beside other partitions.
RESET annk.recall;
SET max_parallel_workers_per_gather = 2;
SELECT count(set_config(name, 'on', false)) FROM pg_settings
WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
SELECT plan_of($$SELECT id FROM items WHERE owner <> 'other' ORDER BY v <-> vec(3) LIMIT 1$$);
SELECT id, v <-> vec(3) FROM items WHERE owner <> 'other' ORDER BY v <-> vec(3) LIMIT 1;
CREATE TABLE parts (id int, v real[]) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parts FOR VALUES FROM (1) TO (2500);
CREATE TABLE high PARTITION OF parts DEFAULT;
INSERT INTO parts SELECT id, v FROM items;
CREATE INDEX ON parts USING annk (v);
ANALYZE parts;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET annk.recall = 1;
CREATE VIEW within AS SELECT count(*), sum(id) FROM parts WHERE v <-> vec(3) < 1.5;
SELECT plan_of('TABLE within') ~ 'Gather.*annk low_v_idx';
TABLE within;
SELECT count(*), sum(id) FROM parts WHERE sqrt(v <-> vec(3)) ^ 2 < 1.5;

-- A correlated subquery is a rescan.
CREATE VIEW selves AS
    SELECT count(*) FROM picks
    WHERE id < 700 AND id = (SELECT id FROM items ORDER BY v <-> vec(picks.id) LIMIT 1);
SELECT plan_of('TABLE selves') ~ 'annk l2';
TABLE selves;
