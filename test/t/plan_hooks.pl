# Rows that another extension keeps outside a table's heap are not lost to the
# index, whichever library was loaded first.
use strict;
use warnings;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
my $module = PostgreSQL::Test::Utils::tempdir() . '/other_storage.so';
my ($headers) = run_command([ 'pg_config', '--includedir-server' ]);

system_or_bail($ENV{CC} // 'cc',
	'-D_GNU_SOURCE', '-shared', '-fPIC', "-I$headers", '-o', $module, 'test/modules/other_storage.c');

for my $table (qw(untouched replaced with_cheapest with_seq_scan))
{
	$node->safe_psql(
		'postgres', qq{
		CREATE TABLE $table AS SELECT id, ARRAY[id, 0]::real[] v FROM generate_series(1, 5000) id;
		CREATE INDEX ON $table USING annk (v);
		ANALYZE $table});
}

# Each query, and its answer from the heap alone.
my %queries = (
	'a top-k' => [ q{SELECT id FROM %s ORDER BY v <-> '{0,0}' LIMIT 3}, 1, 2, 3 ],
	'a radius' => [ q{SELECT id FROM %s WHERE v <-> '{0,0}' < 2.5 ORDER BY id}, 1, 2 ],
	'a rank' => [
		q{SELECT id FROM (SELECT id, rank() OVER (ORDER BY v <-> '{0,0}') FROM %s) ranked
		  WHERE rank <= 3}, 1, 2, 3
	],
	'a join' => [
		q{SELECT id FROM (VALUES ('{0,0}'::real[]), ('{-9,0}')) asked (q)
		  JOIN %s ON v <-> q < 2.5 ORDER BY id}, 1, 2
	]);

for my $libraries ([ 'annk', $module ], [ $module, 'annk' ])
{
	my $order = $libraries->[0] eq 'annk' ? 'annk first' : 'annk last';
	my $load = join '', map { "LOAD '$_'; " } @$libraries;

	for my $name (sort keys %queries)
	{
		my ($query, @heap) = @{ $queries{$name} };
		my @both = grep { defined } (-1, @heap)[ 0 .. 2 ];
		my %expected = (
			untouched => \@heap,
			replaced => [-1],
			with_cheapest => \@both,
			with_seq_scan => \@both);

		is( $node->safe_psql('postgres', $load . sprintf($query, $_)),
			join("\n", @{ $expected{$_} }),
			"$order: $name on $_") for sort keys %expected;
		like(
			$node->safe_psql('postgres', "$load EXPLAIN " . sprintf($query, 'untouched')),
			qr/annk Index Scan/,
			"$order: $name uses the index where the hook does nothing");
	}
}

done_testing();
