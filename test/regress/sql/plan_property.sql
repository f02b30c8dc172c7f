-- Seeded random tables and queries: the count and the order always equal a sort's,
-- and at annk.recall = 1 so do the rows.  For a longer run, raise the two counts.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

\set tables 10
\set queries_per_table 60

CREATE SEQUENCE draws;
CREATE FUNCTION pick(VARIADIC choices anyarray) RETURNS anyelement LANGUAGE sql
    AS 'SELECT choices[1 + floor((noise(nextval(''draws''), 0) + 1) / 2 * cardinality(choices))]';

-- Makes a new table "items", and returns its operator and dimensions.
CREATE FUNCTION make_table(OUT operator text, OUT dims int) LANGUAGE plpgsql AS $$
DECLARE
    size CONSTANT int := pick(0, 2, 200, 700, 1500, 1500, 3000, 3000);
    built_at CONSTANT int := pick(size, size, size - 40, size / 2, 0);
    distinct_vectors CONSTANT int := pick(50, 1000000, 1000000);
    fill CONSTANT text := 'INSERT INTO items
        SELECT id, id % 3, id * 7 % 100, id * 13 % 100, ARRAY[id % 11], 0, md5(id::text),
               CASE WHEN id % 97 <> 0 THEN vec(id % $3, $4, (id % 89 <> 0)::int) END
        FROM generate_series(greatest($1, 1), $2) id';
BEGIN
    operator := pick('<->'::text, '<=>', '<#>');
    dims := pick(1, 3, 12, 12, 40);

    DROP TABLE IF EXISTS items;
    EXECUTE 'CREATE TABLE items (id int, shard int, indexed int, plain int, tags int[],
                                 visits int, note text, v real[])'
            || pick(''::text, '', ' PARTITION BY LIST (shard)');
    IF (SELECT relkind = 'p' FROM pg_class WHERE oid = 'items'::regclass) THEN
        CREATE TABLE items_0 PARTITION OF items FOR VALUES IN (0, 1);
        CREATE TABLE items_2 PARTITION OF items FOR VALUES IN (2);
        CREATE TABLE items_rest PARTITION OF items DEFAULT;
    END IF;

    EXECUTE fill USING 1, built_at, distinct_vectors, dims;
    EXECUTE format('CREATE INDEX ON items USING annk (v %s_ops) %s',
                   CASE operator WHEN '<->' THEN 'l2' WHEN '<=>' THEN 'cosine' ELSE 'ip' END,
                   pick(''::text, '', 'WITH (lists = 3, degree = 4)'));
    CREATE INDEX ON items (indexed);
    CREATE INDEX ON items USING gin (tags);
    EXECUTE fill USING built_at + 1, size, distinct_vectors, dims;

    EXECUTE 'DELETE FROM items WHERE ' || pick('false'::text, 'id % 4 = 0', 'id % 10 < 6');
    UPDATE items SET visits = 1 WHERE id % 9 = 0;
    ANALYZE items;
END
$$;

CREATE FUNCTION try_query(operator text, dims int, OUT query text, OUT verdict text, OUT plan text)
LANGUAGE plpgsql AS $$
DECLARE
    distance CONSTANT text := format(pick('(v %s $q)'::text, '($q %s v)', '(v %s (SELECT $q))'), operator);
    radius CONSTANT text := pick('0.05'::text, '0.5', '2', '-1');
    direction CONSTANT text := pick('ASC'::text, 'ASC', 'ASC', 'NULLS FIRST', 'DESC', 'DESC NULLS LAST');
    size CONSTANT text := pick('LIMIT 1'::text, 'LIMIT 10', 'LIMIT 10', 'LIMIT 100', 'LIMIT 10 OFFSET 300',
                               'LIMIT (SELECT 25)', 'LIMIT 5000', 'FETCH FIRST 5 ROWS WITH TIES', '');
    bound CONSTANT text := pick(''::text, '', '', format(' AND %s < %s', distance, radius),
                                format(' AND 1 - %s >= 1 - (%s)', distance, radius));
    tie_break CONSTANT text := CASE WHEN size LIKE '%TIES' THEN ', id' ELSE pick(''::text, '', ', id') END;
BEGIN
    query := format(
        'SELECT id, %s%s key%s FROM items WHERE %s%s ORDER BY key %s%s %s',
        CASE WHEN direction LIKE 'DESC%' THEN '1 - ' END, distance, pick(''::text, ', note', ', v, ctid'),
        pick('true'::text, 'true', 'indexed < 50', 'indexed = 7', 'plain < 10', 'plain = 7', 'shard = 2',
             'tags && ''{1,2}''', 'visits = 1', 'indexed < 20 AND plain > 50', 'v IS NULL',
             'v IS NOT NULL', 'note < ''1'' OR indexed = 3'),
        bound, direction, tie_break, size);

    PERFORM set_config('annk.recall', pick('0.5'::text, '0.95', '0.99'), true),
            set_config('annk.graph', pick('auto'::text, 'on', 'off'), true),
            set_config('enable_seqscan', pick('on'::text, 'off', 'off'), true),
            set_config('enable_sort', pick('on'::text, 'off'), true),
            set_config('enable_incremental_sort', pick('on'::text, 'on', 'off'), true),
            set_config('work_mem', pick('64kB'::text, '4MB'), true);

    -- A different vector each time, and now and then a zero one.
    query := replace(query, '$q', format('vec(%s, %s, %s)', nextval('draws'), dims, pick(1, 1, 1, 1, 1, 1, 1, 0)));
    SELECT checked.verdict, checked.plan INTO verdict, plan
    FROM verify(query, direction, recall => 0) checked;
END
$$;

CREATE TABLE trials (query text, verdict text, plan text);
CREATE PROCEDURE run(tables int, queries int) LANGUAGE plpgsql AS $$
DECLARE
    made record;
BEGIN
    FOR i IN 1 .. tables LOOP
        made := make_table();
        COMMIT;
        FOR j IN 1 .. queries LOOP
            INSERT INTO trials SELECT * FROM try_query(made.operator, made.dims);
            COMMIT;
        END LOOP;
    END LOOP;
END
$$;
SET client_min_messages = warning;
CALL run(:tables, :queries_per_table);

SELECT * FROM trials WHERE verdict IS DISTINCT FROM 'ok';

-- The trials did reach the index, in each shape of plan.
SELECT count(*) = :tables * :queries_per_table, avg((plan ~ 'annk')::int) > 0.5,
       bool_or(plan ~ 'Merge Append.*annk'), bool_or(plan ~ 'Incremental Sort.*annk'),
       bool_or(plan ~ 'annk [^,]*, Bitmap')
FROM trials;
