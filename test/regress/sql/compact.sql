-- WITH (storage = compact): no copy of the vectors, and the same answers.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
\i :root/fixtures/exact.sql

LOAD 'annk';
SET enable_seqscan = off;
SET enable_sort = off;

-- A temporary table's dead rows are not kept for other sessions' snapshots.
CREATE TEMP TABLE items (id int, v real[], note int DEFAULT 0) WITH (fillfactor = 80);
INSERT INTO items SELECT id, vec(id, 40) FROM generate_series(1, 2000) id;

-- The option.  The index stays as it was built until it is built again.
SELECT error_of('CREATE INDEX ON items USING annk (v) WITH (storage = small)');
CREATE INDEX items_v ON items USING annk (v);
SELECT storage, vector_bytes / 8192 FROM annk_info('items_v');
ALTER INDEX items_v SET (storage = compact);
INSERT INTO items VALUES (2001, vec(2001, 40));
SELECT storage, vector_bytes / 8192 FROM annk_info('items_v');
REINDEX INDEX items_v;
ALTER INDEX items_v SET (storage = full);
INSERT INTO items VALUES (2002, vec(2002, 40));
SELECT storage, vector_bytes / 8192, annk_check('items_v', true) FROM annk_info('items_v');
ALTER INDEX items_v SET (storage = compact);

-- A search reads hardly more rows of the table than it returns.
CREATE FUNCTION mean_vectors_read(dims int) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    total int8 := 0;
BEGIN
    FOR i IN 1 .. 20 LOOP
        PERFORM id FROM items ORDER BY v <-> vec(1000000 + i, dims) LIMIT 10;
        total := total + (SELECT vectors_read FROM annk_last_scan());
    END LOOP;
    RETURN total / 20.0;
END
$$;
SELECT mean_vectors_read(40) BETWEEN 10 AND 15;

-- HOT chains, dead rows, rows that were rolled back, and rows with no point.
UPDATE items SET note = 1 WHERE id % 7 = 0;
UPDATE items SET v = vec(id + 5000, 40) WHERE id % 11 = 0;
DELETE FROM items WHERE id % 3 = 0;
BEGIN;
INSERT INTO items SELECT id, vec(id, 40) FROM generate_series(1000001, 1000012) id;
ROLLBACK;
INSERT INTO items VALUES (3001, NULL), (3002, vec(1, 40, 1e9)), (3003, vec(2, 40, 1e9));
DELETE FROM items WHERE id = 3003;

SELECT verdict, rows, plan FROM unnest(ARRAY[
    'ORDER BY key LIMIT 10',
    'WHERE id % 20 = 3 ORDER BY key LIMIT 5',
    'WHERE v <-> $q > 2.9 ORDER BY key LIMIT 10',
    'WHERE id > 3000 ORDER BY key LIMIT 5']) rest,
    verify('SELECT id, v <-> $q key FROM items ' || rest, dims => 40, queries => 6);
SET annk.enable_custom_scan = off;
SELECT verdict, rows, plan
FROM verify('SELECT id, v <-> $q key FROM items ORDER BY key LIMIT 10', dims => 40);
RESET annk.enable_custom_scan;
SELECT annk_check('items_v', true), annk_recall('items_v', samples => 30) > 0.9;

-- A cursor sees its own snapshot's vectors, whatever becomes of the rows.
CREATE FUNCTION read_across_update(OUT same_rows bool, OUT same_distances bool)
LANGUAGE plpgsql SET annk.recall = 1 AS $$
DECLARE
    query CONSTANT text := 'SELECT id, v <-> vec(7, 40) key FROM items ORDER BY key';
    expected record := exact_answer(query);
    ids int8[] := '{}';
    keys float8[] := '{}';
    item record;
BEGIN
    FOR item IN EXECUTE query LOOP
        IF ids = '{}' THEN
            UPDATE items SET v = vec(id + 1, 40) WHERE id % 5 = 0;
            DELETE FROM items WHERE id % 5 = 1;
        END IF;
        ids := ids || item.id::int8;
        keys := keys || item.key;
    END LOOP;
    same_rows := ids = expected.ids;
    same_distances := keys = expected.keys;
END
$$;
SELECT * FROM read_across_update();

VACUUM items;
SELECT annk_calibrate('items_v', ARRAY(SELECT vec(-id, 40) FROM generate_series(1, 50) id));
SELECT annk_check('items_v', true), mean_vectors_read(40) BETWEEN 10 AND 16;

-- The length changes twice.  Vectors that are shorter than a fine code are kept.
DELETE FROM items;
VACUUM items;
INSERT INTO items SELECT id, vec(id, 4) FROM generate_series(1, 600) id;
SELECT dimensions, vector_bytes / 8192, annk_check('items_v', true) FROM annk_info('items_v');
DELETE FROM items;
VACUUM items;
INSERT INTO items SELECT id, vec(id, 130) FROM generate_series(1, 220) id;
SELECT lists, check_exact('items', '<->', 'SELECT ''vec(5, 130)''') FROM annk_info('items_v');
INSERT INTO items SELECT id, vec(id, 130) FROM generate_series(221, 600) id;
SELECT lists > 0, vector_bytes / 8192, check_exact('items', '<->', 'SELECT ''vec(5, 130)'''),
    annk_check('items_v', true)
FROM annk_info('items_v');

-- Each metric, grown from nothing.  The tight clusters that come last are far
-- below what their first fine codes can resolve, and are recoded from the table.
DROP INDEX items_v;
TRUNCATE items;
CREATE INDEX ON items USING annk (v l2_ops) WITH (storage = compact, degree = 8);
CREATE INDEX ON items USING annk (v cosine_ops) WITH (storage = compact, degree = 8);
CREATE INDEX ON items USING annk (v ip_ops) WITH (storage = compact, degree = 8);
CREATE INDEX ON items USING annk (v l1_ops) WITH (storage = compact, degree = 8);
INSERT INTO items SELECT id, vec(id, 32) FROM generate_series(1, 1500) id;
INSERT INTO items
SELECT id, ARRAY(SELECT 3 * noise(-20 - id % 2, i) + 0.003 * noise(id, i) FROM generate_series(1, 32) i)
FROM generate_series(1501, 3000) id;
SELECT op, check_exact('items', op, $$
    SELECT quote_literal(v) || '::real[]' FROM items WHERE id IN (700, 1502, 2999)$$)
FROM unnest(ARRAY['<->', '<=>', '<#>', '<+>']) op;
SELECT count(annk_check(indexrelid, true)) FROM pg_index WHERE indrelid = 'items'::regclass;

-- Included columns.  The rows that they reject are not read from the table.
DROP TABLE items;
CREATE TEMP TABLE items (id int, kind int, v real[]);
INSERT INTO items SELECT id, id / 10 % 10, vec(id, 32) FROM generate_series(1, 1500) id;
CREATE INDEX items_v ON items USING annk (v) INCLUDE (id, kind) WITH (storage = compact);
DELETE FROM items WHERE id % 7 = 0;
SELECT verdict, rows, plan
FROM verify('SELECT id, v <-> $q key FROM items WHERE kind = 3 ORDER BY key LIMIT 5', dims => 32);
SELECT vectors_read < 10, annk_check('items_v', true) FROM annk_last_scan();

-- TOASTed vectors, under a partial index on an expression.
DROP TABLE items;
CREATE TEMP TABLE items (id int, wide real[]);
ALTER TABLE items ALTER wide SET STORAGE EXTERNAL;
INSERT INTO items SELECT id, ARRAY(SELECT unnest(v) FROM generate_series(1, 15))
FROM generate_series(1, 700) id, vec(id, 40) v;
CREATE INDEX items_v ON items USING annk ((wide[1:200])) WITH (storage = compact) WHERE id % 7 > 0;
DELETE FROM items WHERE id % 4 = 0;
VACUUM (INDEX_CLEANUP OFF) items;
SELECT verdict, rows, plan FROM verify(
    'SELECT id, wide[1:200] <-> $q key FROM items WHERE id % 7 > 0 ORDER BY key LIMIT 10',
    dims => 200, queries => 4);
SELECT annk_check('items_v', true), annk_recall('items_v', samples => 5) > 0.9;

-- annk_recall() runs the expression as the table's owner, and not as its caller.
CREATE ROLE regress_compact_owner;
CREATE FUNCTION as_owner(v real[]) RETURNS real[] IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
    ASSERT current_user = 'regress_compact_owner', 'ran as ' || current_user;
    RETURN v[1:40];
END
$$;
ALTER TABLE items OWNER TO regress_compact_owner;
CREATE INDEX items_f ON items USING annk (as_owner(wide)) WITH (storage = compact);
SELECT annk_recall('items_f', samples => 5) > 0.9, current_user = session_user;
DROP INDEX items_f;

-- An expression that is not immutable after all.
CREATE FUNCTION fickle(v real[]) RETURNS real[] IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN CASE current_setting('test.fickle')
        WHEN 'same' THEN v[1:40] WHEN 'other' THEN v[2:41] WHEN 'shorter' THEN v[1:39] END;
END
$$;
SET test.fickle = same;
CREATE INDEX items_f ON items USING annk (fickle(wide)) WITH (storage = compact);
SELECT set_config('test.fickle', value, true),
    left(error_of('SELECT id FROM items ORDER BY fickle(wide) <-> vec(1, 40) LIMIT 1'), 5),
    left(error_of('SELECT annk_check(''items_f'', true)'), 5)
FROM unnest(ARRAY['other', 'shorter', 'none']) value;

DROP TABLE items;
DROP ROLE regress_compact_owner;
