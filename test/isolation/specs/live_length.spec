# A change of the vectors' length beside other inserters, open cursors and old
# snapshots: no row that anybody can see is lost.

setup
{
	CREATE FUNCTION vec(id int, dims int) RETURNS real[] IMMUTABLE LANGUAGE sql AS
		'SELECT array_agg((hashint4(id * 1000 + i) % 1000)::real) FROM generate_series(1, dims) i';
	CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);
	CREATE INDEX items_id ON items (id);
	CREATE FUNCTION at_gate(id int) RETURNS int STABLE LANGUAGE sql AS
		'SELECT id FROM pg_advisory_xact_lock(1)';
	INSERT INTO items VALUES (-1, NULL), (-2, NULL);
}

teardown
{
	DROP TABLE items;
	DROP FUNCTION vec, at_gate;
}

session first
step index		{ CREATE INDEX items_v ON items USING annk (v); }
step begin		{ BEGIN; }
step add_long	{ INSERT INTO items SELECT i, vec(i, 200) FROM generate_series(1, 700) i; }
step add_one	{ INSERT INTO items VALUES (1, vec(1, 200)); }
step migrate	{ UPDATE items SET id = id + 1, v = vec(id, 3) WHERE id > 0; }
step delete		{ DELETE FROM items WHERE id > 0; }
step spoil		{ INSERT INTO items VALUES (701, ARRAY['NaN'::real]); }
step mend		{ DELETE FROM items WHERE id = 701; }
step close_gate	{ SELECT FROM pg_advisory_lock(1); }
step open_gate	{ SELECT FROM pg_advisory_unlock(1); }
step rollback	{ ROLLBACK; }
step commit		{ COMMIT; }

session second
step add_short	{ INSERT INTO items SELECT i, vec(i, 3) FROM generate_series(1, 2000) i; }
step vacuum		{ VACUUM items; }
step reindex	{ REINDEX INDEX items_v; }
step rewrite	{ VACUUM FULL items; }
step cluster	{ CLUSTER items USING items_id; }
step index_live	{ CREATE INDEX CONCURRENTLY items_v ON items USING annk (v); }
step check		{ SELECT dimensions, annk_check('items_v', true) FROM annk_info('items_v'); }

session reader
setup			{ SET enable_seqscan = off; SET enable_sort = off; }
step snapshot	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1; }
step declare	{ BEGIN; DECLARE c CURSOR FOR SELECT id FROM items ORDER BY v <-> vec(0, 200); }
step fetch_one	{ MOVE 1 IN c; }
step fetch_rest	{ FETCH ALL c; }
step search		{ SELECT count(*), count(v) FROM (SELECT v FROM items ORDER BY v <-> vec(0, 200) LIMIT 5000) s; }
step filter		{ SELECT id FROM items WHERE id IN (-1, (SELECT at_gate(1999))) ORDER BY v <-> vec(0, 200) LIMIT 1; }
step end		{ COMMIT; }

# A row in progress fixes the length until it is rolled back.
permutation index begin add_one add_short rollback add_short check
permutation index begin add_one add_short commit add_short check

# A search that began under the old length goes on, and gives the NULLs.
permutation index begin add_long declare fetch_one rollback add_short fetch_rest end check
permutation index begin add_long snapshot search rollback add_short search end check

# Deleted rows stay for as long as a snapshot sees them.
permutation index add_long snapshot delete vacuum add_short search end check

# A snapshot that sees rows which a build left out does not use the index.
permutation add_long snapshot begin migrate index commit search end check
permutation add_long snapshot migrate index reindex search end check
permutation index add_long snapshot delete reindex add_short search end check
permutation index add_long snapshot delete rewrite add_short search end check
permutation index add_long snapshot delete cluster add_short search end check

# Nor does one that sees an invalid vector, and so it gets the operator's error.
permutation add_long spoil snapshot mend index search end search check

# A concurrent build takes only live rows, and waits for older snapshots.
permutation add_long snapshot migrate index_live search end check

# The filter's matches are listed after the reset, and include rows too new.
permutation index begin add_long rollback close_gate filter add_short open_gate check
