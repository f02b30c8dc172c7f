-- Exact searches skip the cells that their bounds rule out, and lose no row by it.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
\i :root/fixtures/exact.sql

LOAD 'annk';
SET enable_seqscan = off;
SET enable_sort = off;

CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);

-- For each metric: do exact searches agree with a sort, and does a radius that
-- holds five rows read under a third of the codes, as a mean over ten queries?
CREATE FUNCTION verdicts() RETURNS TABLE (op text, answers text, skips bool)
LANGUAGE plpgsql AS $$
DECLARE
    q real[];
    radius float8;
    swept int8;
BEGIN
    PERFORM annk_check(indexrelid::regclass) FROM pg_index WHERE indrelid = 'items'::regclass;
    FOREACH op IN ARRAY ARRAY['<->', '<=>', '<#>'] LOOP
        answers := check_exact('items', op,
            'SELECT quote_literal(vec(5998, 24)) || ''::real[]''');
        swept := 0;
        FOR q IN SELECT vec(id, 24) FROM generate_series(1000001, 1000010) id LOOP
            radius := (exact_answer(format(
                'SELECT id, v %s %L::real[] key FROM items ORDER BY key LIMIT 5', op, q))).keys[5];
            EXECUTE format('SELECT count(*) FROM items WHERE v %s $1 <= $2', op) USING q, radius;
            swept := swept + (SELECT codes_swept FROM annk_last_scan());
        END LOOP;
        skips := swept BETWEEN 1 AND 10 * (SELECT count(*) FROM items) / 3;
        RETURN NEXT;
    END LOOP;
END
$$;

-- Grown from nothing, by splits and reassignments, with rows still pending.
CREATE INDEX ON items USING annk (v l2_ops) WITH (degree = 8);
CREATE INDEX ON items USING annk (v cosine_ops) WITH (degree = 8);
CREATE INDEX ON items USING annk (v ip_ops) WITH (degree = 8);
INSERT INTO items SELECT id, vec(id, 24) FROM generate_series(1, 6000) id;
SELECT * FROM verdicts();

-- Built.
REINDEX TABLE items;
SELECT * FROM verdicts();

-- Cells are merged and freed, and then used again.
DELETE FROM items WHERE id % 10 < 4 AND id > 200;
VACUUM items;
INSERT INTO items SELECT id, vec(id, 24) FROM generate_series(6001, 9000) id WHERE id % 10 > 2;
SELECT * FROM verdicts();

-- Rows far outside every bound, and rows with no point.
INSERT INTO items SELECT id, vec(id, 24, -3) FROM generate_series(10001, 10100) id;
INSERT INTO items VALUES (10101, NULL), (10102, vec(1, 24, 0)), (10103, vec(1, 24, 1e9));
SELECT annk_maintain('items_v_idx');
SELECT count(*) FROM items a
WHERE id > 10000 AND EXISTS (SELECT FROM items b WHERE b.v <-> a.v <= 0);

-- Cells split under a cursor, which has read some of its rows.
CREATE FUNCTION read_across_splits(query text, first_id int)
RETURNS TABLE (enough_rows bool, same_rows bool, cells_split bool) LANGUAGE plpgsql AS $$
DECLARE
    expected int[] := (exact_answer(query)).ids;
    cells_before int8 := (SELECT cells FROM annk_info('items_v_idx'));
    got int[] := '{}';
    item record;
    rows refcursor;
BEGIN
    OPEN rows FOR EXECUTE query;
    LOOP
        FETCH rows INTO item;
        EXIT WHEN item IS NULL;
        got := got || item.id;
        IF cardinality(got) = 5 THEN
            INSERT INTO items SELECT id, vec(7, 24, 1 + id / 1e6)
            FROM generate_series(first_id, first_id + 700) id;
        END IF;
    END LOOP;
    RETURN QUERY SELECT cardinality(expected) > 300,
        cardinality(got) = cardinality(expected) AND got @> expected,
        cells_before < (SELECT cells FROM annk_info('items_v_idx'));
END
$$;
DROP INDEX items_v_idx1, items_v_idx2;
SELECT * FROM read_across_splits(
    'SELECT id, 0::float8 key FROM items WHERE v <-> vec(7, 24) < 2.6', 20000);
SELECT * FROM read_across_splits(
    'SELECT id, v <-> vec(7, 24) key FROM items WHERE v <-> vec(7, 24) < 2.6 ORDER BY key', 30000);
