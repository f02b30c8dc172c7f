# Four connections insert, update, delete, roll back, vacuum and scan at random,
# and are killed.  After each recovery the index is sound, and a full scan of it
# returns exactly the table's rows.
#
# ANNK_TEST_CRASHES (6) makes the test longer, and ANNK_TEST_SEED (1) varies it.
use strict;
use warnings;
use AnnkSafetyTest;
use AnnkTest;
use List::Util 'min';
use POSIX 'ceil';
use PostgreSQL::Test::Utils;
use Test::More;

my $crashes = $ENV{ANNK_TEST_CRASHES} // 6;
my $crashes_per_index = min(ceil($crashes / 3), 17);
my @metrics = qw(l2 cosine ip l1);
my $seed = $ENV{ANNK_TEST_SEED} // 1;
srand($seed);

# Vectors of 28 dimensions are long enough for a compact index to do without.
# With so few buffers, pages reach the disk in any order that WAL permits.
my $node = start_node('main', settings => { restart_after_crash => 'on', shared_buffers => '1MB' });
create_model($node, tight => 1, dims => 28);
add_labels($node);
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION victim_after(rows int) RETURNS int LANGUAGE plpgsql AS $$
	DECLARE
		goal int8 := nextval('ids') + rows;
	BEGIN
		WHILE (SELECT last_value FROM ids) < goal LOOP
			PERFORM pg_sleep(0.005);
		END LOOP;
		RETURN min(pid) FROM pg_stat_activity WHERE application_name = 'pgbench';
	END
	$$});

# Each index starts empty, so that crashes come before and after its training.
sub start_over
{
	my ($number) = @_;
	my $storage = ($number + $seed) % 2 == 0 ? 'compact' : 'full';

	$node->safe_psql('postgres', 'DROP INDEX IF EXISTS items_v; TRUNCATE items');
	create_index($node, $metrics[ ($number + $seed - 1) % @metrics ], "degree = 8, storage = $storage");
	return;
}

sub run_until_killed
{
	my $workload = start_workload($node, int rand 1e9, 1e6, \my $errors);
	my $victim = $node->safe_psql('postgres',
		"SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
		 SELECT victim_after(" . int(30 + rand 400) . ')');

	kill 'KILL', $victim or die "could not kill backend $victim";
	$workload->finish;
	$node->poll_query_until('postgres', 'SELECT true') or die 'the server did not recover';
	return;
}

for my $crash (0 .. $crashes - 1)
{
	start_over($crash / $crashes_per_index) if $crash % $crashes_per_index == 0;
	run_until_killed();
	is_sound($node, 'sound after crash ' . ($crash + 1)) or last;
}

ok(start_workload($node, int rand 1e9, 60, \my $errors)->finish,
	'VACUUM, writers and readers all finish side by side');
is_sound($node, 'sound after that');

# One tenant has a subindex and will vanish; the next is about to get one.
$node->safe_psql('postgres', "DROP INDEX items_v; TRUNCATE items; SELECT setval('ids', 300); SELECT add(2280)");
create_index($node, $metrics[ rand @metrics ], 'degree = 8', 1);
for my $crash (1 .. ceil($crashes / 3))
{
	run_until_killed();
	is_sound($node, "sound with keys after crash $crash") or last;
}

my @complaints = grep { /ERROR:|PANIC:|TRAP:|terminated by signal (?!9:)/ } split /\n/,
  slurp_file($node->logfile);
is_deeply(\@complaints, [], 'no deadlock, wrong answer, other error or crash of its own');

done_testing();
