CREATE SCHEMA "Shard Maps";
CREATE ROLE regress_shard_owner;
CREATE ROLE regress_shard_other;
GRANT USAGE ON SCHEMA "Shard Maps" TO PUBLIC;
ALTER DEFAULT PRIVILEGES IN SCHEMA "Shard Maps" GRANT ALL ON TABLES TO regress_shard_other;
CREATE EXTENSION annk_shard SCHEMA "Shard Maps";
SET search_path = public, "Shard Maps";

CREATE FUNCTION outcome(call text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'SELECT ' || call;
    RETURN 'ok';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE || ' ' || SQLERRM;
END
$$;
CREATE TABLE items AS SELECT id, ARRAY[id, id % 7]::real[] AS v FROM generate_series(1, 100) id;
CREATE TABLE "odd ""name"";" AS SELECT v AS "a ""b""; --" FROM items;
CREATE TABLE bad AS SELECT ARRAY[1, 'NaN']::real[] AS nan, array_fill(1, ARRAY[id]) AS ragged,
    NULL::real[] AS absent, array_fill(id, '{16000}') AS wide FROM generate_series(1, 20) id;
SELECT annk_shard_train('m', 'items', 'v', 4);
\pset format unaligned
\pset tuples_only on

-- Arguments
SELECT call, outcome(call) FROM unnest(ARRAY[
    $$annk_shard_train('it''s', '"odd ""name"";"', 'a "b"; --', 2)$$,
    $$annk_shard_train('m', 'items', 'v', 4)$$,
    $$annk_shard_train('', 'items', 'v', 4)$$,
    $$annk_shard_train(repeat('n', 64), 'items', 'v', 4)$$,
    $$annk_shard_train('n', NULL, 'v', 4)$$,
    $$annk_shard_train('n', 0, 'v', 4)$$,
    $$annk_shard_train('n', 'items', 'w', 4)$$,
    $$annk_shard_train('n', 'items', 'id', 4)$$,
    $$annk_shard_train('n', 'items', 'v', 0)$$,
    $$annk_shard_train('n', 'items', 'v', 1025)$$,
    $$annk_shard_train('n', 'items', 'v', 101)$$,
    $$annk_shard_train('n', 'items', 'v', 4, metric => 'l1')$$,
    $$annk_shard_train('n', 'items', 'v', 4, router => 'best')$$,
    $$annk_shard_train('n', 'items', 'v', 4, router => 'optimist')$$,
    $$annk_shard_train('n', 'items', 'v', 4, overlap => 0.2)$$,
    $$annk_shard_train('n', 'items', 'v', 4, overlap => 'NaN')$$,
    $$annk_shard_train('n', 'items', 'v', 4, sample_rows => 3)$$,
    $$annk_shard_train('n', 'bad', 'nan', 2)$$,
    $$annk_shard_train('n', 'bad', 'ragged', 2)$$,
    $$annk_shard_train('n', 'bad', 'absent', 2)$$,
    $$set_config('maintenance_work_mem', '1MB', true), annk_shard_train('n', 'bad', 'wide', 20)$$,
    $$annk_shards_of('n', '{1,2}')$$,
    $$annk_shards_of('m', '{1,2,3}')$$,
    $$annk_shards_of('m', '{}')$$,
    $$annk_shards_of('m', '{{1,2}}')$$,
    $$annk_shards_of('m', '{1,NULL}')$$,
    $$annk_route('m', '{1,Infinity}', 1)$$,
    $$annk_route('m', '{1,2}', 0)$$,
    $$annk_shard_export('n')$$,
    $$annk_shard_drop('n')$$,
    $$annk_shard_drop('n', missing_ok => true)$$,
    $$annk_shard_import('n', NULL)$$,
    $$annk_shard_import('n', 'something else')$$,
    $$annk_shard_import('n', substr(annk_shard_export('m'), 1, 1000))$$,
    $$annk_shard_import('n', set_byte(annk_shard_export('m'), 4, 2))$$,
    $$annk_shard_import('n', overlay(annk_shard_export('m') PLACING 'four' FROM 401))$$
]) call;
SELECT annk_shards_of('m', NULL) IS NULL, annk_route('m', NULL, 1) IS NULL;
BEGIN READ ONLY;
SELECT outcome($$annk_shard_train('n', 'items', 'v', 4)$$), outcome($$annk_shard_drop('m')$$);
COMMIT;

-- Training reads what its user may read.
SET ROLE regress_shard_owner;
SELECT outcome($$annk_shard_train('own', 'items', 'v', 2)$$);
RESET ROLE;
GRANT SELECT (v) ON items TO regress_shard_owner;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY first_rows ON items USING (id <= 30);
SET ROLE regress_shard_owner;
SELECT outcome($$annk_shard_train('own', 'items', 'v', 2)$$);
SELECT owner, sample_rows FROM annk_shard_maps WHERE name = 'own';

-- Others may use a map, but neither read nor change it.
SET ROLE regress_shard_other;
SELECT call, outcome(call) FROM unnest(ARRAY[
    $$annk_shards_of('own', '{1,2}'), annk_route('own', '{1,2}', 1)$$,
    $$annk_shard_export('own')$$,
    $$annk_shard_drop('own')$$,
    $$annk_shard_train('own', 'items', 'v', 2, replace => true)$$,
    $$map FROM annk_shard_catalog$$
]) call;
DELETE FROM annk_shard_maps;

-- A superuser may, and the owner stays.
RESET ROLE;
SELECT annk_shard_import('own', annk_shard_export('m'), replace => true);
SELECT owner, shards FROM annk_shard_maps WHERE name = 'own';
SET ROLE regress_shard_owner;
SELECT outcome($$annk_shard_export('own')$$), outcome($$annk_shard_drop('own')$$), current_user;
RESET ROLE;

-- Damage to the stored bytes is noticed, although the map was cached.
SELECT outcome($$annk_route('m', '{1,2}', 1)$$);
UPDATE annk_shard_catalog SET map = substr(map, 1, 100);
SELECT outcome($$annk_route('m', '{1,2}', 1)$$);

DROP OWNED BY regress_shard_owner, regress_shard_other;
DROP ROLE regress_shard_owner, regress_shard_other;
