-- L1 distance, on rows that it ranks very differently from Euclidean distance.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
\i :root/fixtures/exact.sql
\i :root/fixtures/ties.sql

SELECT '{1, -2, 3}'::real[] <+> '{4, 2, 3}', '{3e38}'::real[] <+> '{-3e38}' > 5e38 AS no_overflow;
SELECT error_of($$SELECT '{1, 2}'::real[] <+> '{1}'$$);
SELECT error_of($$SELECT '{1, NaN}'::real[] <+> '{1, 2}'$$);

SET enable_seqscan = off;
SET enable_sort = off;

-- "element" gives element i of row id.  The index is built on "built" of the rows.
CREATE FUNCTION check_rows(element text, built int, storage text,
                           OUT meets_target bool, OUT exact text)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE TABLE made AS
                    SELECT id, ARRAY(SELECT %s FROM generate_series(1, 40) i)::real[] v
                    FROM generate_series(1, 5050) id', element);
    CREATE TABLE queries AS SELECT v AS q FROM made WHERE id > 5000;
    CREATE TABLE items AS SELECT * FROM made WHERE id <= built;
    EXECUTE format('CREATE INDEX items_v ON items USING annk (v l1_ops) WITH (storage = %s)', storage);
    INSERT INTO items SELECT * FROM made WHERE id > built AND id <= 5000;

    meets_target := recall_by_distance('<+>') >= 0.95 AND annk_recall('items_v', samples => 20) > 0.9;
    exact := check_exact('items', '<+>', $q$SELECT quote_literal(q) FROM queries LIMIT 1$q$);
    PERFORM annk_check('items_v', true);
    DROP TABLE made, queries, items;
END
$$;

SELECT name, verdict.* FROM (VALUES
    ('heavy tails', 'noise(-id % 30, i) + 0.3 * tan(1.57 * noise(id, i))', 4900, 'compact'),
    ('sparse histograms', 'floor(exp(9 * noise(id, i) + 3 * noise(-id % 30, i) - 5))', 0, 'full'),
    ('tight clusters', '1000 * noise(-id % 5, i) + 0.01 * noise(id, i)', 4000, 'full')
) cases (name, element, built, storage), check_rows(element, built, storage) verdict;

-- With a leading key and an included column, for a large tenant and a small one.
CREATE TABLE items AS SELECT id, (id % 10 = 0)::int AS tenant, vec(id) AS v FROM generate_series(1, 2500) id;
CREATE TABLE queries AS SELECT vec(-id) AS q FROM generate_series(10, 300, 10) id;
CREATE INDEX items_v ON items USING annk (tenant, v l1_ops) INCLUDE (id);
SELECT filter, recall_by_distance('<+>', filter) >= 0.95 AS meets_target
FROM unnest(ARRAY['tenant = 0', 'tenant = 1', 'tenant = 0 AND id < 900']) filter;
SELECT annk_check('items_v', true);
DROP TABLE items;

-- The longest vectors have codes of 4 bits.
CREATE TABLE items AS
    SELECT id, vec(id, 100) || array_fill(id % 3, '{8100}')::real[] AS v FROM generate_series(1, 300) id;
CREATE INDEX items_v ON items USING annk (v l1_ops);
SELECT code_bits, annk_check('items_v', true) FROM annk_info('items_v');
SELECT ARRAY(SELECT id FROM items ORDER BY v <+> q LIMIT 10) =
       ARRAY(SELECT id FROM items ORDER BY id IS NULL, v <+> q LIMIT 10) AS found
FROM (SELECT v AS q FROM items WHERE id = 1) query;
