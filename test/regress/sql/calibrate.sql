-- An index calibrates on the user's queries, and in short steps under inserts.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

-- Later components are smaller, as an embedding's are.
CREATE FUNCTION tapered(seed bigint, shift float8 DEFAULT 0) RETURNS real[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE
    RETURN ARRAY(SELECT noise(seed, i) / sqrt(i) + shift * (i > 40)::int FROM generate_series(1, 48) i);

CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT i, tapered(i) FROM generate_series(1, 12000) i;
CREATE INDEX items_v ON items USING annk (v);
ANALYZE items (id);

-- These queries lie far from the rows, and so look harder than they are.
CREATE TABLE asked AS SELECT i, tapered(-i, 0.7) AS v FROM generate_series(1, 1100) i;
SELECT array_agg(v) AS sample FROM asked WHERE i > 100 \gset

-- Searches for the first hundred, which are not in the sample.
CREATE FUNCTION search(OUT recall float8, OUT codes bigint) LANGUAGE plpgsql AS $$
DECLARE
    query real[];
    tenth float8;
BEGIN
    recall := 0; codes := 0;
    FOR query IN SELECT v FROM asked WHERE i <= 100 LOOP
        SELECT annk_l2_distance(v, query) INTO tenth FROM items ORDER BY 1 OFFSET 9 LIMIT 1;
        SELECT recall + count(*) / 1000.0 INTO recall
        FROM (SELECT v <-> query AS d FROM items ORDER BY d LIMIT 10) found WHERE d <= tenth;
        SELECT codes + codes_swept + codes_walked INTO codes FROM annk_last_scan();
    END LOOP;
END
$$;
SELECT recall AS recall_before, codes AS codes_before FROM search() \gset
SELECT :recall_before > 0.93;

-- More queries than it keeps.
SELECT annk_calibrate('items_v', :'sample');
SELECT recall > 0.93, codes < 0.9 * :codes_before FROM search();
SELECT annk_check('items_v', true);

-- Inserts calibrate again a step at a time, and still on those queries.
INSERT INTO items SELECT i, tapered(i) FROM generate_series(12001, 18100) i;
SELECT calibrated_rows FROM annk_info('items_v');
DO $$ BEGIN
    FOR batch IN 0..199 LOOP
        EXIT WHEN (annk_info('items_v')).calibrated_rows > 12000;
        INSERT INTO items SELECT i, tapered(i) FROM generate_series(20001 + batch * 32, 20032 + batch * 32) i;

        -- Progress outlasts a transaction that fails.
        ROLLBACK;
    END LOOP;
END $$;
SELECT calibrated_rows BETWEEN 18000 AND 18100 FROM annk_info('items_v');
VACUUM items;
SELECT recall > 0.93 AS meets_target, codes AS codes_kept FROM search() \gset
\echo :meets_target

-- NULL makes it forget them.
SELECT annk_calibrate('items_v', NULL);
SELECT recall > 0.93, :codes_kept < 0.9 * codes FROM search();

-- A few queries, or one, do not take the place of the index's own samples.
SELECT annk_calibrate('items_v', tapered(1));
SELECT recall > 0.93 FROM search();

-- Bad arguments.
CREATE TABLE small (v real[]);
CREATE INDEX small_cosine ON small USING annk (v cosine_ops);
CREATE INDEX small_btree ON small (v);
SELECT error_of($$SELECT annk_calibrate('small_cosine', '{1,2}')$$);
INSERT INTO small VALUES ('{1,2}');
SELECT queries, error_of(format('SELECT annk_calibrate(%L, %L)', 'small_cosine', queries))
FROM unnest(ARRAY['{}', '{1,2,3}', '{{1,2},{3,NaN}}', '{{1,2},{Infinity,0}}', '{{1,2},{NULL,0}}',
                  '{{{1,2}}}', '{{1,2},{0,0}}', '{{1,2},{3,4}}']) queries;
SELECT error_of($$SELECT annk_calibrate('small_btree', '{1,2}')$$);
SELECT annk_calibrate(NULL, '{1,2}') IS NULL;
SELECT annk_check('small_cosine', true);

-- Only the owner may, and only in a transaction that can write.
BEGIN;
CREATE ROLE regress_annk_calibrator;
GRANT ALL ON small TO regress_annk_calibrator;
SET LOCAL ROLE regress_annk_calibrator;
SELECT error_of($$SELECT annk_calibrate('small_cosine', '{1,2}')$$);
ROLLBACK;
BEGIN READ ONLY;
SELECT error_of($$SELECT annk_calibrate('small_cosine', '{1,2}')$$);
ROLLBACK;
