# A timeout, a cancel or a full disk ends a statement with an error, leaks
# nothing, and leaves a sound index and a working connection.  VACUUM obeys the
# cost delay.
use strict;
use warnings;
use AnnkSafetyTest;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;

# WAL segments must be smaller than the limit that stands for a full disk.
my $node = start_node('main', extra => ['--wal-segsize=1'],
	settings => { work_mem => '64kB', autovacuum => 'off' });
create_model($node, dims => 16);
$node->safe_psql('postgres', 'SELECT add(2400)');
create_index($node, 'l2', 'degree = 128, hrt = off');

my $session = $node->background_psql('postgres', on_error_stop => 0);
my $pid = $session->query_safe('SELECT pg_backend_pid()');

# Returns what the server said to the statement besides its rows.
sub complaint
{
	my ($sql) = @_;

	$session->query($sql);
	my $text = $session->{stderr};
	$session->{stderr} = '';
	return $text;
}

sub is_clean
{
	my ($name) = @_;

	is( $session->query_safe(
			"SELECT (SELECT count(*) FROM pg_ls_tmpdir()), count(*) FROM pg_locks
			 WHERE locktype IN ('tuple', 'extend') OR relation = 'items_v'::regclass"),
		'0|0',
		"$name: the connection works, and keeps no file or lock");
	is_sound($node, "$name: the index is sound");
	return;
}

SKIP:
{
	skip 'needs prlimit to fill the disk', 7 unless grep { -x "$_/prlimit" } split /:/, $ENV{PATH};

	my $size = sub { $node->safe_psql('postgres', "SELECT pg_relation_size('items_v')") };
	my $limit_files = sub { system_or_bail('prlimit', "--pid=$pid", "--fsize=$_[0]:") };
	my $disk_full = qr/ERROR:  could not (extend|write)/;

	$limit_files->(1100 * 1024);
	like(complaint('REINDEX INDEX items_v'), $disk_full, 'a build reports a full disk');
	is_clean('full disk in a build');

	# Outliers that are gone leave nodes to spare, but no cells for the lists.  So
	# only a split needs a new page.  The limit grows by half a page, so that some
	# pages are left half written.
	$node->safe_psql(
		'postgres', q{
		TRUNCATE items;
		SELECT add(300);
		INSERT INTO items SELECT 0, vec(30) FROM generate_series(1, 2000);
		DELETE FROM items WHERE id = 0;
		VACUUM items});
	my $limit = $size->();
	my $path = $node->safe_psql('postgres', "SELECT pg_relation_filepath('items_v')");
	my $failures = 0;
	for (1 .. 30)
	{
		$limit_files->($limit);
		my $error = complaint('SELECT add(50)');

		next if $error eq '';
		die $error unless $error =~ /could not extend file "$path"/ && verdict($node) eq '';
		$failures++;
		$limit += 4096;
	}
	cmp_ok($failures, '>', 0, 'a split reports a full disk');

	$limit_files->('unlimited');
	is(complaint('SELECT add(100)'), '', 'inserts go on when there is room again');
	is_clean('full disk in a split');
}

# Each of these would take hours.
my %endless = (
	'exact scans' => 'SELECT count(by_index(near(i), true, 1000000)) FROM generate_series(1, 1000) i, generate_series(1, 10000) j',
	'walks' => 'SELECT count(by_index(near(i), false, 500)) FROM generate_series(1, 1000) i, generate_series(1, 10000) j',
	'checks' => "SELECT count(annk_check('items_v', true)) FROM generate_series(1, 1000) i, generate_series(1, 10000) j",
	'inserts' => 'SELECT count(add(100)) FROM generate_series(1, 1000) i, generate_series(1, 10000) j');

for my $name (sort keys %endless)
{
	my @complaints = map { complaint("BEGIN; SET LOCAL statement_timeout = $_; $endless{$name}; ROLLBACK") } 20, 27, 35, 44, 54;

	is_deeply([ grep { !/ERROR:  canceling statement due to statement timeout/ || /WARNING/ } @complaints ],
		[], "$name time out");
	is_clean("timeout in $name");
}

$session->query_until(qr/started/, "\\echo started\n$endless{walks};\n");
$node->poll_query_until('postgres',
	"SELECT pg_cancel_backend(pid) FROM pg_locks WHERE pid = $pid AND relation = 'items_v'::regclass")
  or die 'the scans did not start';
like(complaint('SELECT'), qr/canceling statement due to user request/, 'scans can be cancelled');
is_clean('cancel');

# Cancels a VACUUM once it is seen to sleep for its cost where the condition holds.
sub vacuum_sleeps
{
	my ($name, $limit, $condition) = @_;

	$session->query_until(qr/started/,
		"SET vacuum_cost_delay = 2; SET vacuum_cost_limit = $limit;\n\\echo started\nVACUUM (INDEX_CLEANUP ON) items;\n");
	$node->safe_psql(
		'postgres', qq{
		SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
		DO \$\$
		BEGIN
			LOOP
				PERFORM pg_cancel_backend(pid)
				FROM pg_stat_activity JOIN pg_stat_progress_vacuum USING (pid)
				WHERE pid = $pid AND wait_event = 'VacuumDelay' AND $condition;
				EXIT WHEN FOUND;
				PERFORM pg_sleep(0.005), pg_stat_clear_snapshot();
				EXIT WHEN state = 'idle' AND query LIKE 'VACUUM%' FROM pg_stat_activity WHERE pid = $pid;
			END LOOP;
		END \$\$});
	like(complaint('SELECT'), qr/user request.*index "items_v"/s, "VACUUM sleeps, and can be cancelled, $name");
	is_clean("cancel $name");
	return;
}

$node->safe_psql('postgres', 'DELETE FROM items WHERE id % 5 > 0');
vacuum_sleeps('in the bulk deletion', 1, "phase = 'vacuuming indexes'");
vacuum_sleeps('in the cleanup', 1, "phase = 'cleaning up indexes'");

# The calibration's lock is on tuple 11; see src/write/locks.h.
vacuum_sleeps('in the calibration', 30,
	"EXISTS (SELECT FROM pg_locks WHERE relation = 'items_v'::regclass AND tuple = 11)");

$session->quit;
done_testing();
