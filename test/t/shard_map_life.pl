# Shard maps across sessions, dumps and servers, and training that is cut short.
use strict;
use warnings;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(usleep);

my $node = start_node('main', extensions => ['annk_shard']);
my $other = start_node('other', extensions => []);

sub sql { return $node->safe_psql('postgres', @_); }

$_->safe_psql('postgres', 'CREATE ROLE trainer') for $node, $other;
sql(q{
	CREATE TABLE items AS
		SELECT id, ARRAY[random(), random(), random()]::real[] AS v FROM generate_series(1, 20000) id;
	GRANT SELECT ON items TO trainer;
	SET ROLE trainer;
	SELECT annk_shard_train('m', 'items', 'v', 4, overlap => 1.2, sample_rows => 1000)});

my $answers = q{
	SELECT owner, md5(string_agg(concat(annk_shards_of(name, v), annk_route(name, v, 4)), '' ORDER BY id))
	FROM items, annk_shard_maps WHERE id <= 500 GROUP BY owner};
my $expected = sql($answers);
my $dump = $node->basedir . '/dump.sql';

command_ok([ 'pg_dump', '--file', $dump, $node->connstr('postgres') ], 'the database is dumped');
$other->safe_psql('postgres', slurp_file($dump));
is($other->safe_psql('postgres', $answers), $expected, 'a restored map has its owner and answers');

my $exported = sql(q{SELECT annk_shard_export('m')});
is( $other->safe_psql(
		'postgres', qq{
		SELECT annk_shard_drop('m') \\gset
		SET ROLE trainer;
		SELECT annk_shard_import('m', '$exported') \\gset
		$answers}),
	$expected,
	'so has an imported one');

my $session = $node->background_psql('postgres');
my $shards = q{SELECT cardinality(annk_route('m', '{0,0,0}', 99))};

is($session->query_safe("BEGIN ISOLATION LEVEL REPEATABLE READ; $shards"), 4, 'a map is cached');
sql(q{SELECT annk_shard_train('m', 'items', 'v', 2, sample_rows => 100, replace => true)});
is($session->query_safe($shards), 4, 'a snapshot keeps its map');
is($session->query_safe("COMMIT; $shards"), 2, 'and the next sees the new one');
$session->quit;

# Starts a training, and freezes it in METIS.  Returns the session, and the
# process ids of its backend and of METIS.
sub train_until_metis
{
	my $trainer = $node->background_psql('postgres', on_error_stop => 0);
	my $backend = $trainer->query_safe('SELECT pg_backend_pid()');
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	my $child;

	$trainer->query_until(qr/begun/,
		"\\echo begun\nSELECT annk_shard_train('cut', 'items', 'v', 512);\n");
	until (($child) = slurp_file("/proc/$backend/task/$backend/children") =~ /(\d+)/)
	{
		die 'METIS did not start' if time > $deadline;
		usleep(1000);
	}
	kill 'STOP', $child;
	return ($trainer, $backend, $child);
}

SKIP:
{
	skip 'needs /proc to find the process of METIS', 8 unless -e "/proc/$$/task/$$/children";

	my ($trainer, $backend, $child) = train_until_metis();
	my $offset = -s $node->logfile;
	sql("SELECT pg_log_backend_memory_contexts($backend)");
	ok($node->wait_for_log(qr/Grand total/, $offset), 'an interrupt is served while METIS runs');
	kill 'CONT', $child;
	like(scalar $trainer->query('\echo :SQLSTATE'), qr/^00000$/m, 'which goes on');
	$trainer->quit;
	sql(q{SELECT annk_shard_drop('cut')});

	($trainer, $backend, $child) = train_until_metis();
	sql("SELECT pg_cancel_backend($backend)");
	is(scalar $trainer->query('\echo :LAST_ERROR_SQLSTATE'), '57014', 'METIS can be cancelled');
	ok(!kill(0, $child), 'and its process is gone');
	$trainer->quit;

	($trainer, $backend, $child) = train_until_metis();
	kill 'KILL', $child;
	is(scalar $trainer->query('\echo :LAST_ERROR_SQLSTATE'), '38000', 'its death is just an error');
	$trainer->quit;

	($trainer, $backend, $child) = train_until_metis();
	is(sql("SELECT pg_terminate_backend($backend, 60000)"), 't', 'its backend can be terminated');
	ok(!kill(0, $child), 'and takes it along');
	$trainer->{run}->kill_kill;

	unlike(slurp_file($node->logfile), qr/terminated by signal|reinitializing/,
		'the server never crashed');
}

done_testing();
