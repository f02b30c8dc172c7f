# A build of ten times maintenance_work_mem stays near that much private memory,
# and one that runs out of memory only raises an error.
use strict;
use warnings;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;

use constant MB => 1024 * 1024;

plan skip_all => 'needs prlimit to limit memory' unless grep { -x "$_/prlimit" } split /:/, $ENV{PATH};

# A thread's stack would count in full, however little of it is used.
my $node = start_node('main', settings => { max_parallel_maintenance_workers => 0 });
my $session = $node->background_psql('postgres', on_error_stop => 0);
my $pid = $session->query_safe('SELECT pg_backend_pid()');

if (slurp_file("/proc/$pid/maps") =~ /libasan/)
{
	$session->quit;
	plan skip_all => 'a sanitizer keeps memory of its own';
}

# 40 MB of vectors
$node->safe_psql(
	'postgres', q{
	CREATE TABLE items AS
	WITH pool AS MATERIALIZED (SELECT array_agg(hashint4(i) % 100)::real[] AS x FROM generate_series(1, 30000) i)
	SELECT x[id : id + 399] AS v FROM pool, generate_series(1, 26000) id});

# Returns the error, if any, of a build that is told that it has so much memory.
sub build_in
{
	my ($memory) = @_;

	$session->query("SET maintenance_work_mem = '$memory'; CREATE INDEX items_v ON items USING annk (v)");
	my $error = $session->{stderr};
	$session->{stderr} = '';
	return $error;
}

# The backend's caches get as much again as the build.
my ($kilobytes) = slurp_file("/proc/$pid/status") =~ /^VmData:\s*(\d+)/m;
system_or_bail('prlimit', "--pid=$pid", '--data=' . ($kilobytes * 1024 + 8 * MB) . ':');

like(build_in('256MB'), qr/ERROR:  out of memory/, 'a roomy build does not fit the limit');
is(build_in('4MB'), '', 'a build in 4 MB does');
is($node->safe_psql('postgres', "SELECT rows, annk_check('items_v', true) FROM annk_info('items_v')"),
	'26000|', 'and has every row');

$session->quit;
done_testing();
