# Each phase of a build shows in pg_stat_progress_create_index, and can be
# cancelled or terminated without leaving a file or a thread behind.
use strict;
use warnings;
use AnnkBuildTest;
use AnnkTest;
use IPC::Run;
use Test::More;

my $rows = 20000;
my $node = start_node('main',
	settings => { maintenance_work_mem => '4MB', max_parallel_maintenance_workers => 1 });
create_items($node, $rows, 32);

# Waits for a phase and then ends the build.  Gives the phase's tuples_total,
# or NULL if the build got past it unseen.
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION stop_in(wanted text, terminate bool) RETURNS bigint LANGUAGE plpgsql AS $$
	DECLARE
		build record;
	BEGIN
		LOOP
			PERFORM pg_stat_clear_snapshot();
			SELECT * INTO build FROM pg_stat_progress_create_index;
			IF build.phase = 'building index: ' || wanted THEN
				PERFORM CASE WHEN terminate THEN pg_terminate_backend(build.pid)
						ELSE pg_cancel_backend(build.pid) END;
				RETURN build.tuples_total;
			END IF;
			EXIT WHEN NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = 'builder')
				AND build.pid IS NULL;
			PERFORM pg_sleep(0.001);
		END LOOP;
		RETURN NULL;
	END
	$$});

# The builder waits until the watcher is in place.  Afterwards it
# counts its temporary files and, where /proc tells, its threads.
my @commands = map { ('-c', $_) } (
	q{SET application_name = 'builder'},
	q{SELECT wait_for_watcher()},
	q{CREATE INDEX items_v ON items USING annk (v)},
	q{SELECT 'files ' || count(*) FROM pg_ls_tmpdir()},
	q{SELECT 'threads ' || substring(pg_read_file('/proc/self/status', 0, 10000, true)
									 FROM 'Threads:\s*(\d+)')});
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION wait_for_watcher() RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
		WHILE NOT EXISTS (SELECT FROM pg_stat_activity
						  WHERE query LIKE 'SELECT stop_in%' AND state = 'active') LOOP
			PERFORM pg_sleep(0.01), pg_stat_clear_snapshot();
		END LOOP;
	END
	$$});

# A short phase can pass between two looks, so this tries a few times.
sub interrupt
{
	my ($phase, $terminate) = @_;
	my ($total, $output, $errors);

	for (1 .. 5)
	{
		($output, $errors) = ('', '');
		my $builder = IPC::Run::start([ 'psql', '-XAtq', '-d', $node->connstr('postgres'), @commands ],
			'>', \$output, '2>', \$errors);

		$node->poll_query_until('postgres',
			"SELECT count(*) = 1 FROM pg_stat_activity WHERE application_name = 'builder'")
		  or die 'the builder did not connect';
		$total = $node->safe_psql('postgres', "SELECT stop_in('$phase', $terminate)");
		$builder->finish;
		$node->poll_query_until('postgres',
			"SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'builder'");
		last if $errors ne '';
		$node->safe_psql('postgres', 'DROP INDEX items_v');
	}
	return ($total, $output, $errors);
}

for my $phase (
	'reading table', 'training lists', 'assigning rows', 'cutting cells',
	'linking lists', 'pruning edges', 'calibrating')
{
	my ($total, $output, $errors) = interrupt($phase, 'false');

	is($total, $phase eq 'reading table' ? 0 : $rows, "$phase: shown with its total");
	like($errors, qr/\A[^\n]*canceling statement due to user request\s*\z/, "$phase: cancelled");
	like($output, qr/^files 0$/m, "$phase: no file is left");
	unlike($output, qr/^threads (?!1$)/m, "$phase: no thread is left");
}

# These are the phases in which the index is written.
for my $phase ('linking lists', 'pruning edges')
{
	my (undef, undef, $errors) = interrupt($phase, 'true');

	like($errors, qr/terminating connection due to administrator command/, "$phase: terminated");
	is(temporary_files($node), 0, "$phase: no file outlives the backend");
}
unlike(PostgreSQL::Test::Utils::slurp_file($node->logfile), qr/terminated by signal/, 'nothing crashed');

done_testing();
