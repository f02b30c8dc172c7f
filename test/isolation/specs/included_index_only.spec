# A scan that answers from the index must not return a row that VACUUM removes
# under it, and must conflict under SERIALIZABLE as a visit to the table would.

setup
{
    CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);
    INSERT INTO items SELECT id, ARRAY[id, 0] FROM generate_series(1, 1000) id;
    CREATE INDEX items_v ON items USING annk (v) INCLUDE (id) WITH (degree = 8);
    CREATE FUNCTION pause(id int) RETURNS int LANGUAGE sql
        AS 'SELECT pg_advisory_xact_lock_shared(1); SELECT id';
}
setup { VACUUM items; }

teardown { DROP TABLE items; DROP FUNCTION pause; }

session a
setup { SET enable_seqscan = off; SET enable_sort = off; SET jit = off; }

# It has read every link and sorted the rows by the time that it pauses.
step a_scan
{
    SELECT count(pause(id)), max(id)
    FROM (SELECT id FROM items WHERE v <-> ARRAY[0, 0]::real[] < 2000 ORDER BY v <-> ARRAY[0, 0]::real[] OFFSET 0) near;
}
step a_begin { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step a_look
{
    SELECT id, pg_stat_get_xact_tuples_fetched('items_v'::regclass) AS fetched
    FROM items ORDER BY v <-> ARRAY[10, 1]::real[] LIMIT 1;
}
step a_delete { DELETE FROM items WHERE ctid = '(7,1)'; }
step a_commit { COMMIT; }

session b
setup { SET enable_seqscan = off; }
step b_hold { SELECT FROM pg_advisory_lock(1); }
step b_delete_far { DELETE FROM items WHERE id > 500; }
step b_vacuum { VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) items; }
step b_refill { INSERT INTO items SELECT id, ARRAY[id, 0] FROM generate_series(1001, 1100) id; }
step b_release { SELECT FROM pg_advisory_unlock(1); }
step b_begin { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step b_look { SELECT id FROM items ORDER BY v <-> ARRAY[953, 1]::real[] LIMIT 1; }
step b_delete { DELETE FROM items WHERE ctid = '(0,10)'; }
step b_commit { COMMIT; }

permutation b_delete_far b_hold a_scan b_vacuum b_release
permutation b_delete_far b_hold a_scan b_vacuum b_refill b_release

# Each deletes a row from the page on which the other found its own.
permutation a_begin b_begin a_look b_look a_delete b_delete a_commit b_commit
