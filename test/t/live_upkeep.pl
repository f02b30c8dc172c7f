# Upkeep comes in small steps, VACUUM reads only what it must, a tiny cache
# changes no answer, and a change of length survives a standby and a crash.
use strict;
use warnings;
use AnnkSafetyTest;
use AnnkTest;
use Test::More;

my $node = start_node('main', allows_streaming => 1, settings => { autovacuum => 'off' });
my $sql = sub { $node->safe_psql('postgres', $_[0]) };

create_model($node, dims => 16);
$sql->('SELECT add(12000)');
create_index($node, 'l2');

# The blocks of the index that a VACUUM visits.  A session reports all its counts
# at once, and the restart keeps out those of earlier sessions.
sub vacuum_blocks
{
	my $blocks = "pg_stat_get_blocks_fetched('items_v'::regclass)";

	$sql->('CHECKPOINT');
	crash_and_recover($node);
	$sql->('VACUUM items');
	$node->poll_query_until('postgres', "SELECT $blocks > 0") or die 'no statistics';
	return $sql->("SELECT $blocks");
}

sub info
{
	return $sql->("SELECT $_[0] FROM annk_info('items_v')");
}

cmp_ok(vacuum_blocks(), '<', 10, 'VACUUM of a new index reads a few pages');
$sql->('SELECT add(100); VACUUM items');
is(info('unlinked_rows'), 0, 'VACUUM with nothing to remove links the new rows');
$sql->('DELETE FROM items WHERE id % 7 = 0');
cmp_ok(vacuum_blocks(), '>', 200, 'VACUUM reads the graph to remove rows');
cmp_ok(vacuum_blocks(), '<', 10, 'and a few pages the next time');

# An insert of the wrong length marks the pruned rows that it passes DEAD, as
# does a VACUUM that is then interrupted.
$sql->('DELETE FROM items WHERE id < 12090; VACUUM (INDEX_CLEANUP OFF) items');
$node->psql('postgres', "INSERT INTO items VALUES (0, '{1}')");
cmp_ok(info('dead_rows'), '>', 0, 'nodes are left DEAD');
$sql->('VACUUM (INDEX_CLEANUP ON) items');
is(info('dead_rows'), 0, 'VACUUM frees them');
is_sound($node, 'the index is sound after VACUUM');

# The insert that trains an index leaves most of the linking to the next ones.
$sql->('TRUNCATE items; INSERT INTO items SELECT i, near(i) FROM generate_series(1, 256) i');
is(info('lists, unlinked_rows'), '1|192', 'training links one batch');
$sql->('SELECT add(10)');
cmp_ok(info('unlinked_rows'), '<', 32, 'the next inserts link the rest');

# A standby with 1 MB of buffers has the same pages as its primary.
$sql->('SELECT add(20000); REINDEX INDEX items_v');
my $standby = start_standby($node, 'standby', settings => { shared_buffers => '1MB' });
$node->wait_for_catchup($standby);

my $searches = q{
	SET enable_seqscan = off; SET enable_sort = off; SET annk.graph = off; SET annk.probes = 8;
	SELECT md5(ARRAY(SELECT id FROM items ORDER BY v <-> near(i) LIMIT 100)::text)
	FROM (SELECT 12000 + i * 7919 % 20000 FROM generate_series(1, 500) i) AS asked (i)};
is($standby->safe_psql('postgres', $searches), $sql->($searches), 'a tiny cache gives the same answers');

# A cursor on the standby goes on while the index is reset and trained anew.
$sql->(q{
	TRUNCATE items;
	INSERT INTO items VALUES (-1, NULL), (-2, NULL);
	BEGIN; INSERT INTO items SELECT i, near(i) FROM generate_series(1, 2000) i; ROLLBACK});
$sql->('CHECKPOINT');
$node->wait_for_catchup($standby);

my $reader = $standby->background_psql('postgres');
$reader->query_safe(
	'SET enable_seqscan = off; BEGIN; DECLARE c CURSOR FOR SELECT id FROM items ORDER BY v <-> near(1); FETCH 1 c');
$sql->('INSERT INTO items SELECT i, (near(i))[1:3] FROM generate_series(1, 3000) i');
$node->wait_for_catchup($standby);
like($reader->query_safe('FETCH ALL c'), qr/^-[12]$/, "the standby's cursor gives its last row");
$reader->quit;

my $count = "SET enable_seqscan = off; SELECT count(*) FROM (SELECT FROM items ORDER BY v <-> '{0,0,0}' LIMIT 9000) s";
is($standby->safe_psql('postgres', $count), 3002, 'the standby searches by the new length');
crash_and_recover($node);
is($sql->($count), 3002, 'so does the primary after a crash');
is($sql->("SELECT annk_check('items_v', true)"), '', 'and the index is sound');

# Rows of three lengths come and are rolled back, beside searches and VACUUMs.
$sql->(q{
	TRUNCATE items;
	INSERT INTO items VALUES (-1, NULL), (-2, NULL);
	CREATE FUNCTION sized(id int8, dims int) RETURNS real[]
		RETURN (near(id) || array_fill(1::real, '{300}'))[1:dims]});
$node->pgbench(
	'--no-vacuum --client=4 --transactions=60 --random-seed=1',
	0, [qr{processed: 240/240}], [qr/\A[^\n]*random seed[^\n]*\n\z/],
	'searches beside changes of length give just the NULLs',
	{
		'insert@3' => q{
			\set dims 3 + 150 * random(0, 2)
			BEGIN;
			SELECT pg_advisory_xact_lock(1);
			INSERT INTO items SELECT i, sized(i, :dims) FROM generate_series(1, 300 + 200000 / (300 + :dims * 9)) i;
			ROLLBACK;},
		'search@12' => q{
			SET enable_seqscan = off;
			SELECT 1 / (count(*) = 12)::int
			FROM generate_series(0, 5) i, LATERAL (SELECT FROM items ORDER BY v <-> sized(i, 3 + i % 3 * 150) LIMIT 5) s;},
		'vacuum@1' => 'VACUUM items'
	});
is($sql->("SELECT annk_check('items_v', true)"), '', 'and leave the index sound');

done_testing();
