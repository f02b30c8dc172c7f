CREATE EXTENSION annk_shard;
CREATE EXTENSION vector;
CREATE TABLE items AS
    SELECT v, v::vector AS whole, v::halfvec AS half
    FROM (SELECT ARRAY[i % 20, i / 20]::real[] AS v FROM generate_series(1, 400) i) grid;

SELECT count(annk_shard_train(name, 'items', name, 4)) FROM unnest('{v,whole,half}'::text[]) name;
SELECT count(DISTINCT annk_shard_export(name)) AS different_maps FROM annk_shard_maps;
SELECT bool_and(annk_shards_of('whole', whole) = annk_route('half', half::real[], 1)) FROM items;
