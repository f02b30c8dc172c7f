# Rows that get new codes from a local origin are still found: by a cursor that
# was opened before, on a standby, and after a crash.
use strict;
use warnings;
use AnnkTest;
use Test::More;

my $primary = start_node('primary', allows_streaming => 1,
	settings => { autovacuum => 'off', wal_consistency_checking => 'generic' });

$primary->safe_psql(
	'postgres', q{
	CREATE FUNCTION draw(seed int, cluster int) RETURNS real[] IMMUTABLE LANGUAGE sql AS $$
		SELECT ARRAY(SELECT ((hashint4(seed * 100 + j) + 300.0 * hashint4(-cluster * 100 - j))
							 / 2147483648)::real
					 FROM generate_series(1, 32) j)
	$$;

	-- The second cluster is too small for an origin of its own.
	CREATE TABLE items (id int, v real[]);
	INSERT INTO items SELECT id, draw(id, 1 + (id <= 30)::int) FROM generate_series(1, 1000) id});
my $standby = start_standby($primary, 'standby');

my @metrics = ([ 'l2_ops', '<->' ], [ 'cosine_ops', '<=>' ], [ 'ip_ops', '<#>' ], [ 'l2_ops', '<->', 'compact' ]);
my $by_index = 'SET enable_seqscan = off; SET enable_sort = off;';

for my $metric (@metrics)
{
	my ($class, $operator, $storage) = (@$metric, 'full');
	my $distance = "v $operator draw(0, 2)";
	my $nearest = "SELECT id FROM items ORDER BY $distance LIMIT 20";
	my $sorted = "SELECT id FROM items ORDER BY ($distance) + 0 LIMIT 20";

	$primary->safe_psql(
		'postgres', qq{
		DROP INDEX IF EXISTS items_v;
		DELETE FROM items WHERE id > 1000;
		CREATE INDEX items_v ON items USING annk (v $class) WITH (storage = $storage)});

	# The cursor starts in the first cluster, and comes to the second last.
	my $far = "SELECT id FROM items ORDER BY v $operator draw(0, 1)";
	my @fetched = split /\n/, $primary->safe_psql(
		'postgres', qq{
		$by_index
		BEGIN;
		DECLARE early CURSOR FOR $far;
		FETCH 1 FROM early;
		INSERT INTO items SELECT id, draw(id, 2) FROM generate_series(1001, 2000) id;
		FETCH ALL FROM early;
		COMMIT});
	is(join(' ', sort { $a <=> $b } @fetched), join(' ', 1 .. 1000),
		"$class, $storage: an open cursor returns each of its rows once");

	my $truth = $primary->safe_psql('postgres', $sorted);

	$primary->wait_for_catchup($standby);
	is($standby->safe_psql('postgres', "$by_index SET annk.recall = 1; $nearest"),
		$truth, "$class, $storage: the standby's exact answer is right");

	my $vectors = (
		split /\n/,
		$standby->safe_psql(
			'postgres', "$by_index $nearest; SELECT vectors_read FROM annk_last_scan()"))[-1];
	cmp_ok($vectors, '<', 100, "$class, $storage: its codes tell the cluster's rows apart");

	crash_and_recover($primary);
	is($primary->safe_psql('postgres', "$by_index SET annk.recall = 1; $nearest"),
		$truth, "$class, $storage: the exact answer is right after a crash");
	is(($primary->psql('postgres', "SELECT annk_check('items_v', true)"))[2],
		'', "$class, $storage: and the index is sound");
}

done_testing();
