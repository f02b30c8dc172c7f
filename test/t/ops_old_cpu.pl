# The library that was built here, and an index that it made, work on older
# CPUs.  QEMU stands in for them, and faults on an instruction that they lack.
use strict;
use warnings;
use AnnkOperationsTest;
use AnnkTest;
use Config;
use IPC::Run;
use Test::More;

plan skip_all => 'the emulated CPUs are x86-64' unless $Config{archname} =~ /^x86_64-linux/;

my $node = start_node('main', settings => { enable_seqscan => 'off', 'annk.ef_search' => 100 });
my $postgres = $node->config_data('--bindir') . '/postgres';

plan skip_all => 'a server with sanitizers cannot be emulated' if -e "$postgres.plain";

$node->safe_psql('postgres',
	'CREATE TABLE items AS ' . items_sql(500, 900) . '; CREATE INDEX items_v ON items USING annk (v)');

# Sandy Bridge has AVX but not AVX2, and Haswell has no AVX-512.
for my $case ([ 'Nehalem', 'portable' ], [ 'SandyBridge', 'portable' ], [ 'Haswell', 'avx2' ])
{
	my ($cpu, $simd) = @$case;
	my $script = join "\n",
	  "SELECT ARRAY(SELECT id FROM items ORDER BY v <-> '{777.25,1554.5,52,1}' LIMIT 3) AS nearest",
	  "SELECT annk_check('items_v'), simd FROM annk_info('items_v')",
	  'REINDEX INDEX items_v',
	  "INSERT INTO items VALUES (0, '{0,0,0,1}')",
	  "SELECT annk_maintain('items_v')", '';

	$node->stop;
	ok( IPC::Run::run(
			[
				'qemu-x86_64', '-cpu', $cpu, $postgres, '--single', '-D', $node->data_dir,
				'-c', 'exit_on_error=on', 'postgres'
			],
			'<' => \$script,
			'>&' => \my $output),
		"$cpu: searches, builds and inserts");
	like($output, qr/nearest = "\{777,778,776\}"/, "$cpu: the answer is right");
	like($output, qr/simd = "$simd"/, "$cpu: the kernels are $simd");
	$node->start;
	index_works($node, 'items_v', "$cpu: its index works here");
}

done_testing();
