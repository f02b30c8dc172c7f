-- The sizes and limits of indexes on pgvector's types.
\pset format unaligned
\pset tuples_only on
SET client_min_messages = warning;
CREATE EXTENSION annk_pgvector CASCADE;
SET annk.ef_search = 100;

-- A point on a circle, so that all three operators agree on its neighbours.
CREATE FUNCTION on_circle(degrees float8, dims int) RETURNS vector IMMUTABLE
    RETURN (array_fill(cosd(degrees), ARRAY[dims / 2]) ||
            array_fill(sind(degrees), ARRAY[dims / 2]))::vector;

-- Builds an index on "key", and searches it for the rows nearest to 77.3 degrees.
CREATE FUNCTION search(key text, class text, operator text, query text,
                       OUT ids int[], OUT used bool, OUT dimensions int, OUT trained bool)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    EXECUTE format('CREATE INDEX items_annk ON items USING annk ((%s) %s)', key, class);
    EXECUTE format('SELECT ARRAY(SELECT id FROM items ORDER BY %s %s %s LIMIT 3)',
                   key, operator, query) INTO ids;
    used := pg_stat_get_xact_numscans('items_annk'::regclass) > 0;
    PERFORM annk_check('items_annk', heapallindexed => true);
    SELECT i.dimensions, lists > 0 INTO dimensions, trained FROM annk_info('items_annk') i;
    DROP INDEX items_annk;
END
$$;

-- The widest vectors, in a column that does not declare its width.
CREATE TABLE items AS SELECT id, on_circle(id, 16000) v FROM generate_series(1, 270) id;
SELECT * FROM search('v', 'vector_l2_ops', '<->', 'on_circle(77.3, 16000)');
SELECT * FROM search('v::halfvec(16000)', 'halfvec_cosine_ops', '<=>', 'on_circle(77.3, 16000)::halfvec');

-- Casts and other expressions.
TRUNCATE items;
INSERT INTO items SELECT id, on_circle(id, 1536) FROM generate_series(1, 300) id;
SELECT * FROM search('v::vector(1536)', 'vector_ip_ops', '<#>', 'on_circle(77.3, 1536)');
SELECT * FROM search('v::real[]', 'cosine_ops', '<=>', 'on_circle(77.3, 1536)::real[]');
SELECT * FROM search('subvector(v, 761, 16)::vector(16)', 'vector_cosine_ops', '<=>', 'on_circle(77.3, 16)');

-- A halfvec takes half the room of a vector.
TRUNCATE items;
INSERT INTO items SELECT id, on_circle(id, 500) FROM generate_series(1, 400) id;
CREATE INDEX singles ON items USING annk (v);
CREATE INDEX halves ON items USING annk ((v::halfvec));
SELECT round(h.vector_bytes::numeric / s.vector_bytes, 1)
FROM annk_info('singles') s, annk_info('halves') h;

-- Inserts, the largest and smallest halves among them.
INSERT INTO items VALUES (-1, array_fill(65504, '{500}')), (-2, array_fill(6e-8, '{500}')), (-3, NULL);
SET enable_seqscan = off;
SELECT id FROM items ORDER BY v::halfvec <-> array_fill(60000, '{500}')::halfvec LIMIT 1;
SELECT id FROM items ORDER BY v::halfvec <-> array_fill(0, '{500}')::halfvec LIMIT 1;
SELECT annk_check('halves', heapallindexed => true);
