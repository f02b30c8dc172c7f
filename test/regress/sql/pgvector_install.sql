-- annk and pgvector can be created in either order, and in any schemas.
\pset format unaligned
\pset tuples_only on
SET client_min_messages = warning;
SET enable_seqscan = off;
SET annk.ef_search = 100;

CREATE SCHEMA "First one";
CREATE SCHEMA second;
CREATE SCHEMA third;

-- Searches a new index with nothing of annk's on the search_path.
CREATE FUNCTION nearest(pgvector regnamespace, bridge regnamespace, OUT ids int[], OUT scans bigint)
LANGUAGE plpgsql SET search_path = pg_catalog AS $$
BEGIN
    EXECUTE format('CREATE TABLE public.items AS
                        SELECT id, ARRAY[id, 1]::%1$s.vector(2) v FROM generate_series(1, 500) id;
                    CREATE INDEX items_v ON public.items USING annk (v %2$s.vector_l2_ops)',
                   pgvector, bridge);
    scans := -pg_stat_get_xact_numscans('public.items_v'::regclass);
    EXECUTE format('SELECT ARRAY(SELECT id FROM public.items
                                 ORDER BY v OPERATOR(%s.<->) ''[77.2,0]'' LIMIT 3)', pgvector)
        INTO ids;
    scans := scans + pg_stat_get_xact_numscans('public.items_v'::regclass);
    DROP TABLE public.items;
END
$$;

-- annk first.
CREATE EXTENSION annk_pgvector;
CREATE EXTENSION vector SCHEMA second;
CREATE EXTENSION annk_pgvector SCHEMA third;
SELECT * FROM nearest('second', 'third');
DROP EXTENSION annk_pgvector, annk, vector;

-- pgvector first.
CREATE EXTENSION vector SCHEMA "First one";
CREATE EXTENSION annk SCHEMA second;
CREATE EXTENSION annk_pgvector;
SELECT * FROM nearest('"First one"', 'public');
DROP EXTENSION annk_pgvector, annk, vector;

-- All at once, into one schema, where the names of operator classes meet.
CREATE EXTENSION annk_pgvector SCHEMA "First one" CASCADE;
SELECT * FROM nearest('"First one"', '"First one"');

-- Going back leaves the table, and pgvector's index on it.
SET search_path = public, "First one";
CREATE TABLE items AS SELECT id, ARRAY[id, 1]::vector(2) v FROM generate_series(1, 50) id;
CREATE INDEX old ON items USING hnsw (v vector_l2_ops) WITH (m = 16, ef_construction = 64);
CREATE INDEX new ON items USING annk (v vector_l2_ops) WITH (m = 16, ef_construction = 64);
CREATE INDEX newer ON items USING annk (v vector_l2_ops) WITH (lists = 4);
DROP EXTENSION annk CASCADE;
SELECT indexrelid::regclass FROM pg_index WHERE indrelid = 'items'::regclass;
SELECT id FROM items ORDER BY v <-> '[7.2,0]' LIMIT 3;
