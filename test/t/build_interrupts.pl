# A build serves the interrupts that are not errors in every phase, and gives
# the same index afterwards.  It obeys the limits on workers, and outlives a
# refused thread.
use strict;
use warnings;
use AnnkBuildTest;
use AnnkTest;
use List::Util qw(max min);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node(
	'main',
	settings => {
		maintenance_work_mem => '16MB',
		max_parallel_maintenance_workers => 2,
		log_min_messages => 'debug1' });
create_items($node, 20000, 32);

sub sql { return $node->safe_psql('postgres', @_); }

my $create = 'CREATE INDEX items_v ON items USING annk (v) WITH (lists = 500)';

sql($create);
my $expected = digest_of_records($node);

# Asks the builder again and again to log its memory, and returns how many times
# it did so in each phase.
sub build_under_interrupts
{
	my $builder = $node->background_psql('postgres');
	my $backend = $builder->query_safe('DROP INDEX items_v; SELECT pg_backend_pid()');
	my $offset = -s $node->logfile;
	my ($phase, %served) = ('');

	$builder->query_until(qr/begun/, "\\echo begun\nSELECT pg_sleep(0.2);\n$create;\n");
	sql(qq{
		SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
		DO \$\$ BEGIN
			WHILE NOT EXISTS (SELECT FROM pg_class WHERE relname = 'items_v') LOOP
				PERFORM pg_log_backend_memory_contexts($backend), pg_sleep(0.001);
			END LOOP;
		END \$\$});
	$builder->quit;

	for (split /\n/, slurp_file($node->logfile, $offset))
	{
		$phase = $1 if /annk build of "items_v": (.*)/;
		$served{$phase}++ if /Grand total/;
	}
	return %served;
}

# A build that served interrupts only between its steps would do so a few times
# in a phase, however long that took.  On a busy machine few may be sent, so this
# tries more than once.
my @phases = ('training lists', 'linking lists', 'pruning edges', 'calibrating');
my %most = map { $_ => 0 } @phases;

for (1 .. 10)
{
	my %served = build_under_interrupts();

	$most{$_} = max($most{$_}, $served{$_} // 0) for @phases;
	last if min(values %most) > 10;
}
cmp_ok($most{$_}, '>', 10, "$_: interrupts are served ($most{$_})") for @phases;
is(digest_of_records($node), $expected, 'and the index is the same');

# Returns the threads that a build may use after some commands.
sub threads_after
{
	my ($commands) = @_;
	my $offset = -s $node->logfile;

	sql("BEGIN; CREATE TABLE few (v real[]); $commands; CREATE INDEX ON few USING annk (v); ROLLBACK");
	return slurp_file($node->logfile, $offset) =~ /at most (\d+) threads/ ? $1 : 0;
}

SKIP:
{
	skip 'annk was compiled without threads', 5 if threads_after('') == 1;

	is(threads_after(''), 3, 'max_parallel_maintenance_workers is heeded');
	is(threads_after('SET max_parallel_workers = 1'), 2, 'so is max_parallel_workers');
	is(threads_after('ALTER TABLE few SET (parallel_workers = 0)'), 1, "and the table's parallel_workers");
	is(threads_after('ALTER TABLE few SET (parallel_workers = 9)'), 3, 'which cannot raise the limit');

	my $builder = $node->background_psql('postgres');
	my $backend = $builder->query_safe('DROP INDEX items_v; SELECT pg_backend_pid()');
	my $limited = eval { run_log([ 'prlimit', '--pid', $backend, '--nproc=0' ]) };

	$builder->query_safe($create) if $limited;
	$builder->quit;
	skip 'needs prlimit', 1 unless $limited;
	is(digest_of_records($node), $expected, 'a backend that can start no thread builds the same index');
}

done_testing();
