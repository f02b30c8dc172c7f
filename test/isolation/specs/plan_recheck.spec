# Row locks on a search: a row that changes meanwhile is judged by its new
# version, and one that is skipped or drops out is made up for.

setup
{
	CREATE TABLE items AS
		SELECT id, true AS open, ARRAY[id, 0]::real[] AS v FROM generate_series(1, 2000) id;
	CREATE INDEX ON items USING annk (v);
	CREATE TABLE tallies AS SELECT id, 0 AS tally FROM generate_series(1, 5) id;
	CREATE INDEX ON tallies (id);
	CREATE TABLE picks AS SELECT id FROM generate_series(2, 2000, 50) id;
	CREATE INDEX ON picks (id);
	ANALYZE items, tallies, picks;
}

teardown { DROP TABLE items, tallies, picks; }

session writer
setup			{ BEGIN; }
step close_2	{ UPDATE items SET open = false WHERE id = 2; }
step nudge_2	{ UPDATE items SET v = ARRAY[2.5, 0] WHERE id = 2; }
step banish_2	{ UPDATE items SET v = ARRAY[99, 0] WHERE id = 2; }
step delete_2	{ DELETE FROM items WHERE id = 2; }
step tally_2	{ UPDATE tallies SET tally = 10 WHERE id = 2; }
step renumber_2	{ UPDATE items SET id = -2 WHERE id = 2; UPDATE picks SET id = -2 WHERE id = 2; }
step commit		{ COMMIT; }

session reader
setup			{ SET enable_seqscan = off; SET enable_sort = off; SET annk.recall = 1; }
step explain	{ EXPLAIN (COSTS OFF) SELECT id FROM items WHERE open ORDER BY v <-> ARRAY[0, 0] LIMIT 3 FOR UPDATE; }
step lock		{ SELECT id, v <-> ARRAY[0, 0] AS distance FROM items WHERE open ORDER BY 2 LIMIT 3 FOR UPDATE; }
step skip		{ SELECT id FROM items ORDER BY v <-> ARRAY[0, 0] LIMIT 3 FOR UPDATE SKIP LOCKED; }
step within		{ SELECT id, v FROM items WHERE v <-> ARRAY[0, 0] < 3.5 ORDER BY id FOR UPDATE; }
step purge		{ WITH gone AS (DELETE FROM items WHERE v <-> ARRAY[0, 0] < 3.5 RETURNING *) SELECT id, v FROM gone ORDER BY id; }

# Here the query vector comes from the other table.
step close_near
{
	WITH closed AS (
		UPDATE items SET open = false FROM tallies
		WHERE tallies.id = 1 AND v <-> ARRAY[tallies.id, tally] < 2.5 RETURNING items.*)
	SELECT id, v FROM closed ORDER BY id;
}

# Here the row that changes is the other table's.
step joined
{
	SELECT id, tally, v <-> ARRAY[0, 0] AS distance FROM items JOIN tallies USING (id)
	ORDER BY 3 LIMIT 3 FOR UPDATE OF tallies;
}

# Here both change, and still join.  The join is a filter of the search too.
step picked		{ SELECT id FROM items JOIN picks USING (id) ORDER BY v <-> ARRAY[0, 0] LIMIT 3 FOR UPDATE; }

permutation explain close_2 lock commit
permutation nudge_2 lock commit
permutation delete_2 lock commit
permutation close_2 skip commit
permutation nudge_2 within commit
permutation banish_2 within commit
permutation nudge_2 purge commit
permutation banish_2 purge commit
permutation nudge_2 close_near commit
permutation banish_2 close_near commit
permutation tally_2 joined commit
permutation renumber_2 picked commit
