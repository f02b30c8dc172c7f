# An index that is far larger than shared buffers is walked by pages at the
# target recall, and reads most of them ahead.  Its answers depend neither on
# the cache nor on the room for its page table.
use strict;
use warnings;
use AnnkTest;
use List::Util 'sum0';
use Test::More;

my $node = start_node('main',
	settings => { shared_buffers => '2MB', effective_io_concurrency => 16, autovacuum => 'off' });

# With I/O workers, a search reads ahead only if it finds reads to be slow.
if ($node->pg_version >= 18)
{
	$node->append_conf('postgresql.conf', 'io_method = sync');
	$node->restart;
}

# 12 MB of vectors that fill twelve dimensions of 128
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION vec(id int) RETURNS real[] LANGUAGE sql IMMUTABLE AS $$
		SELECT (x || x || x || x || x || x || x || x || x || x || x)[1:128]
		FROM (SELECT array_agg((hashint4(id * 12 + i) % 100)::real) FROM generate_series(1, 12) i) s(x) $$;
	CREATE TABLE items AS SELECT id, vec(id) v FROM generate_series(1, 24000) id;
	CREATE INDEX items_v ON items USING annk (v);
	ANALYZE items;

	CREATE VIEW searches AS
	SELECT q, ARRAY(SELECT id FROM items ORDER BY v <-> vec(-q) LIMIT 10) ids FROM generate_series(1, 60) q;
	CREATE FUNCTION blocks_read(regclass) RETURNS int8 LANGUAGE sql AS
	'SELECT pg_stat_get_xact_blocks_fetched($1) - pg_stat_get_xact_blocks_hit($1)'});

# Returns how many blocks of a relation a statement read ahead, and in how many batches.
sub read_ahead
{
	my ($relation, $statement) = @_;
	my (undef, undef, $log) =
	  $node->psql('postgres', "SET client_min_messages = debug2; $statement", on_error_die => 1);
	my @batches = $log =~ /annk reads (\d+) blocks of "$relation" ahead/g;

	return (sum0(@batches), scalar @batches);
}

sub pages_of
{
	return $node->safe_psql('postgres', "SELECT ($_[0]) / 8192 FROM annk_info('items_v')");
}

# Grades the searches by a sort.
sub recall_ok
{
	my ($name) = @_;
	my ($recall, $by_pages) = split /\|/, $node->safe_psql(
		'postgres', q{
		WITH queries AS MATERIALIZED (SELECT q, vec(-q) query, ids, (annk_last_scan()).method FROM searches)
		SELECT avg((SELECT count(*) FROM (SELECT id FROM items ORDER BY id IS NULL, v <-> query LIMIT 10) truth
					WHERE id = ANY (ids))) / 10,
			   avg((method = 'walk by pages')::int)
		FROM queries});

	cmp_ok($recall, '>=', 0.94, sprintf('%s: the recall is %.3f', $name, $recall));
	cmp_ok($by_pages, '>', 0.3, "$name: many walks end before they turn into a sweep");
	return;
}

sub blocks_read_by_searches
{
	return $node->safe_psql(
		'postgres', qq{
		SET annk.from_disk = $_[0];
		BEGIN;
		CREATE TEMP TABLE answers AS TABLE searches;
		SELECT blocks_read('items_v');
		COMMIT});
}

recall_ok('built');
cmp_ok(blocks_read_by_searches('auto'), '<', 0.85 * blocks_read_by_searches('off'), 'that reads fewer blocks');

my $answers = $node->safe_psql('postgres', 'TABLE searches');
is($node->safe_psql('postgres', "SET annk.page_table_memory = '$_'; TABLE searches"),
	$answers, "the same answers with $_ for the page table")
  for '0kB', '48kB';

my ($blocks, $batches) = read_ahead('items_v', 'TABLE searches');
cmp_ok($blocks, '>', 60 * 15, 'searches read ahead');
cmp_ok($blocks / $batches, '>', 2.5, 'several blocks at a time');

cmp_ok((read_ahead('items', 'TABLE searches'))[0], '>', 60 * 8, 'and so are the rows that they return');

sub cost_with_cache
{
	my $plan = $node->safe_psql('postgres',
		"SET effective_cache_size = '$_[0]'; EXPLAIN SELECT id FROM items ORDER BY v <-> vec(0) LIMIT 10");

	return $plan =~ /Custom Scan.*cost=([\d.]+?)\.\./ ? $1 : die "no search in $plan";
}

cmp_ok(cost_with_cache('2MB'), '>', 2 * cost_with_cache('1GB'), 'the planner charges more for a cold search');

my %passes = (
	'an exact scan' => [ 'code_bytes', 'SELECT count(*) FROM items WHERE v <-> vec(0) < 500' ],
	'a check' => [ '2 * total_bytes', "SELECT annk_check('items_v')" ],
	'VACUUM' => [ '3 * graph_bytes', 'DELETE FROM items WHERE id % 400 = 0; VACUUM (INDEX_CLEANUP ON) items' ]);
for my $pass (sort keys %passes)
{
	my ($size, $statement) = @{ $passes{$pass} };

	cmp_ok((read_ahead('items_v', $statement))[0], '>', pages_of($size) / 2, "$pass reads ahead");
}

is($node->safe_psql('postgres', "SELECT annk_prewarm('items_v')"), 256 * 3 / 4, 'prewarming stops in time');

$answers = $node->safe_psql('postgres', 'TABLE searches');
$node->append_conf('postgresql.conf', "shared_buffers = '64MB'\nannk.from_disk = on");
$node->restart;
my ($returned, $read) = split /\n/,
  $node->safe_psql('postgres', "BEGIN; SELECT annk_prewarm('items_v'); SELECT blocks_read('items_v'); COMMIT");
cmp_ok($read - $returned, '<', 30, 'with room, it reads what it returns, and the page table');
cmp_ok($returned, '>', pages_of('code_bytes + graph_bytes'), 'which is more than the codes and links');
cmp_ok($returned, '<', pages_of('total_bytes - vector_bytes'), 'but has no vector');
is($node->safe_psql('postgres', 'TABLE searches'), $answers, 'the cache changes no answer');

$node->safe_psql('postgres', 'DELETE FROM items WHERE id % 4 = 0; VACUUM (INDEX_CLEANUP ON) items');
recall_ok('with a quarter of the nodes free');
$node->safe_psql('postgres', 'INSERT INTO items SELECT id, vec(id) FROM generate_series(30001, 36800) id');
recall_ok('with those nodes reused');

# New pages, which the log must bring back.
$node->safe_psql(
	'postgres', q{
	SET annk.page_table_memory = 0;
	INSERT INTO items SELECT id, vec(id) FROM generate_series(24001, 24200) id});
crash_and_recover($node);
is($node->safe_psql('postgres', "SET annk.page_table_memory = 0; SELECT annk_check('items_v', true)"),
	'', 'inserts need no copy of the page table');

done_testing();
