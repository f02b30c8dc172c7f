# The same table gives the same records on any number of threads, and a build
# that spills gives as good an index as one that does not.
use strict;
use warnings;
use AnnkBuildTest;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => { log_temp_files => 0 });
create_items($node, 12000, 32);
$node->safe_psql('postgres',
	q{INSERT INTO items SELECT id, CASE WHEN id % 2 = 0 THEN vec(0) END
	  FROM generate_series(20001, 22000) id});

# Returns whether the build used a temporary file.
sub build
{
	my ($memory, $workers, $definition) = @_;
	my $offset = -s $node->logfile;

	$node->safe_psql(
		'postgres', qq{
		DROP INDEX IF EXISTS items_v;
		SET maintenance_work_mem = '$memory';
		SET max_parallel_maintenance_workers = $workers;
		CREATE INDEX items_v ON items USING annk $definition});
	return slurp_file($node->logfile, $offset) =~ /temporary file/ ? 1 : 0;
}

# With a fixed, narrow walk, so that calibration cannot make up for bad edges.
sub recall
{
	my ($operator) = @_;

	return $node->safe_psql(
		'postgres', qq{
		SET annk.graph = on;
		SET annk.probes = 1;
		SET annk.ef_search = 40;
		SELECT avg((
			SELECT count(*) FROM (SELECT v $operator q AS d FROM items ORDER BY 1 LIMIT 10) found
			WHERE d <= (SELECT (v $operator q) + 0 FROM items ORDER BY 1 OFFSET 9 LIMIT 1)
		)) / 10
		FROM (SELECT vec(id) AS q FROM generate_series(30001, 30050) id OFFSET 0) queries});
}

for my $case (
	[ '(v)', '<->' ],
	[ '(v ip_ops)', '<#>' ],
	[ '(v cosine_ops) WITH (lists = 2, kmeans = k2)', '<=>' ])
{
	my ($definition, $operator) = @$case;
	my %recall;

	for my $memory ('256MB', '3MB')
	{
		my $spilled = build($memory, 0, $definition);
		my $serial = digest_of_records($node);

		is($spilled, $memory eq '3MB' ? 1 : 0, "$definition in $memory: spills only if it must");
		build($memory, 4, $definition);
		is(digest_of_records($node), $serial, "$definition in $memory: same records on five threads");
		$recall{$memory} = recall($operator);
	}
	cmp_ok($recall{'256MB'}, '>=', 0.95, "$definition: recall");
	cmp_ok($recall{'3MB'}, '>=', $recall{'256MB'} - 0.03, "$definition: recall after spilling");
}
is(temporary_files($node), 0, 'no temporary file is left');

done_testing();
