-- Exact searches agree with pgvector's operators, which sum in single precision.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
\i :root/fixtures/exact.sql

CREATE EXTENSION vector;
CREATE EXTENSION annk_pgvector;
SET enable_seqscan = off;
SET enable_sort = off;

-- "element" gives element i of row id.  56 halves are longer than a fine code.
CREATE FUNCTION check_type(type text, element text, storage text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    verdicts text;
BEGIN
    EXECUTE format('CREATE TABLE items AS
                    SELECT id, ARRAY(SELECT %s FROM generate_series(1, 56) i)::real[]::%s v
                    FROM generate_series(1, 1000) id', element, type);
    EXECUTE format('CREATE INDEX ON items USING annk (v %s_l2_ops) WITH (storage = %s);
                    CREATE INDEX ON items USING annk (v %1$s_cosine_ops) WITH (storage = %2$s);
                    CREATE INDEX ON items USING annk (v %1$s_ip_ops) WITH (storage = %2$s);
                    CREATE INDEX ON items USING annk (v %1$s_l1_ops) WITH (storage = %2$s)',
                   type, storage);
    INSERT INTO items SELECT id + 1000, v FROM items WHERE id <= 10;
    INSERT INTO items VALUES (2000, array_fill(1, '{56}')::real[]);
    SELECT string_agg(check_exact('items', op, format(
               'SELECT quote_literal(v) || ''::%s'' FROM items WHERE id IN (1, 100)', type)), ' ')
        INTO verdicts FROM unnest(ARRAY['<->', '<=>', '<#>', '<+>']) op;
    PERFORM annk_check(indexrelid, true) FROM pg_index WHERE indrelid = 'items'::regclass;
    DROP TABLE items;
    RETURN verdicts;
END
$$;

SELECT name, storage, check_type(type, element, storage) FROM (VALUES
    ('halves', 'halfvec', 'noise(id, i)'),
    ('subnormal halves', 'halfvec', 'noise(id, i) * 1e-6'),
    ('rounding', 'vector', '1000 + noise(id, i)'),
    ('underflow', 'vector', 'noise(id, i) * 4e-23'),
    ('overflow', 'vector', 'noise(id, i) * 6e18'),
    ('a few too short or too long', 'vector',
     'noise(id, i) * CASE id % 100 WHEN 7 THEN 1e-25 WHEN 8 THEN 1e25 ELSE 1 END')
) cases (name, type, element), unnest('{full, compact}'::text[]) storage
WHERE storage = 'full' OR name IN ('halves', 'rounding', 'a few too short or too long')
ORDER BY name COLLATE "C", storage;
