-- Bit strings under Hamming and Jaccard distance.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
\i :root/fixtures/exact.sql
\i :root/fixtures/ties.sql

CREATE EXTENSION vector;
CREATE EXTENSION annk_pgvector;
SET enable_seqscan = off;
SET enable_sort = off;

-- In one of 40 topics.  The higher the threshold, the fewer bits are set.
CREATE FUNCTION bits(seed int, length int, threshold float8 DEFAULT 0) RETURNS varbit IMMUTABLE
    RETURN (SELECT string_agg((noise(-1 - seed % 40, i) + noise(seed, i) > threshold)::int::text, '')
            FROM generate_series(1, length) i)::varbit;

-- Exact searches, after a build and inserts.  Some rows and one query have no bit set.
CREATE FUNCTION check_length(length int, threshold float8, repeats int DEFAULT 1)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    verdicts text;
BEGIN
    EXECUTE format('CREATE TABLE items (id int, v bit(%s))', length * repeats);
    ALTER TABLE items ALTER v SET STORAGE MAIN;
    INSERT INTO items
        SELECT id, repeat(bits(id, length, CASE WHEN id % 50 = 0 THEN 9 ELSE threshold END)::text,
                          repeats)::varbit
        FROM generate_series(1, 500) id;
    CREATE INDEX ON items USING annk (v bit_hamming_ops);
    CREATE INDEX ON items USING annk (v bit_jaccard_ops) WITH (storage = compact);
    INSERT INTO items SELECT id + 1000, v << 1 FROM items WHERE id <= 70;
    SELECT string_agg(check_exact('items', op, $q$
               SELECT format('(SELECT v FROM items WHERE id = %s)', id)
               FROM unnest('{1, 50}'::int[]) id $q$), ' ')
        INTO verdicts FROM unnest(ARRAY['<~>', '<%>']) op;
    PERFORM annk_check(indexrelid, true) FROM pg_index WHERE indrelid = 'items'::regclass;
    verdicts := verdicts || ', ' || (annk_info('items_v_idx')).dimensions || ' bits';
    DROP TABLE items;
    RETURN verdicts;
END
$$;

SELECT name, check_length(length, threshold, repeats) FROM (VALUES
    ('one bit', 1, 0, 1),
    ('not whole bytes', 77, 0, 1),
    ('few set', 130, 1.5, 1),
    ('folded', 103, 0.5, 11),
    ('the longest', 125, 0, 512)
) cases (name, length, threshold, repeats);

-- The default recall, for an index that was built and one that grew from nothing.
CREATE TABLE items (id int, v bit(100)) WITH (autovacuum_enabled = off);
CREATE INDEX grown_hamming ON items USING annk (v bit_hamming_ops);
INSERT INTO items SELECT id, bits(id, 100, 0.4 + 0.4 * noise(id, 0)) FROM generate_series(1, 6000) id;
CREATE INDEX built_jaccard ON items USING annk (v bit_jaccard_ops);
CREATE TABLE queries AS SELECT bits(id, 100, 0.4)::bit(100) AS q FROM generate_series(10001, 10060) id;

SELECT op, filter, recall_by_distance(op, filter) >= 0.95 AS meets_target
FROM unnest(ARRAY['<~>', '<%>']) op, unnest(ARRAY['true', 'id % 7 = 0']) filter;

DELETE FROM items WHERE id % 3 = 0;
VACUUM items;
SELECT annk_check('grown_hamming', true), annk_check('built_jaccard', true);
SELECT op, recall_by_distance(op) >= 0.95 AS meets_target FROM unnest(ARRAY['<~>', '<%>']) op;

-- Queries for annk's functions are arrays, whose positive numbers are the set bits.
SELECT array_agg(string_to_array(q::text, NULL)::real[]) AS arrays FROM queries \gset
SELECT annk_calibrate('grown_hamming', :'arrays'), annk_check('grown_hamming');
SELECT annk_recall('grown_hamming') > 0.9 AS on_rows,
       annk_recall('grown_hamming', queries => :'arrays') > 0.9 AS on_queries,
       recall_by_distance('<~>') >= 0.95 AS meets_target;
SELECT error_of($$SELECT annk_calibrate('grown_hamming', '{1, 0, 1}')$$);
SELECT error_of($$SELECT annk_recall('grown_hamming', queries => array_fill(1, '{64001}'))$$);

-- Lengths must agree to the bit, even where their bytes and dimensions do.
SELECT error_of($$SELECT FROM items ORDER BY v <~> bits(1, 99) LIMIT 1$$);
CREATE TABLE varying (v varbit) WITH (autovacuum_enabled = off);
CREATE INDEX ON varying USING annk (v bit_hamming_ops);
SELECT error_of($$INSERT INTO varying VALUES (B'')$$);
SELECT error_of($$INSERT INTO varying VALUES (B'1'::bit(64001))$$);
INSERT INTO varying VALUES (B'1'::bit(2001)), (NULL);
SELECT error_of($$INSERT INTO varying VALUES (B'1'::bit(2002))$$);
DELETE FROM varying WHERE v IS NOT NULL;
VACUUM varying;
INSERT INTO varying VALUES (B'101'), (B'000');
SELECT v, v <~> B'001' AS distance FROM varying ORDER BY v <~> B'001', v LIMIT 3;
SELECT annk_check('varying_v_idx', true);

-- A declared length that no row could be indexed with is refused at once.
CREATE DOMAIN too_long AS bit(64001);
CREATE TABLE declared (fits bit(64000), plain bit(64001), domain too_long, at_most varbit(64001));
SELECT target, error_of(format('CREATE INDEX ON declared USING annk (%s bit_hamming_ops)', target))
FROM unnest('{fits, plain, domain, at_most, (fits::bit(64001))}'::text[]) target;

-- With a leading key and an included column, for a large tenant and a small one.
ALTER TABLE items ADD tenant int GENERATED ALWAYS AS ((id % 10 = 0)::int) STORED;
DROP INDEX grown_hamming, built_jaccard;
CREATE INDEX keyed ON items USING annk (tenant, v bit_hamming_ops) INCLUDE (id);
INSERT INTO items SELECT id + 6000, v << 1 FROM items WHERE id <= 200;
SELECT filter, recall_by_distance('<~>', filter) >= 0.95 AS meets_target
FROM unnest(ARRAY['tenant = 0', 'tenant = 1', 'tenant = 0 AND id < 900']) filter;
SELECT annk_check('keyed', true);

-- Binary quantisation, with the usual subquery that ranks by the whole vectors.
CREATE TABLE embeddings AS SELECT id, vec(id, 60)::vector(60) AS v FROM generate_series(1, 2000) id;
CREATE INDEX ON embeddings USING annk ((binary_quantize(v)::bit(60)) bit_hamming_ops);
ANALYZE embeddings;
RESET enable_seqscan;
RESET enable_sort;
SELECT format($$
    SELECT id FROM (
        SELECT * FROM embeddings
        ORDER BY binary_quantize(v)::bit(60) <~> binary_quantize(%1$L::vector) LIMIT 20) nearest
    ORDER BY v <=> %1$L LIMIT 1$$, v) AS reranked FROM embeddings WHERE id = 77 \gset
SELECT plan_of(:'reranked');
:reranked;
