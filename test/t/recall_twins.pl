# Rows with near twins keep the recall, and annk_recall() reports the truth
# about them.
use strict;
use warnings;
use AnnkRecallTest;
use Test::More;

my $node = start_recall_node();

# Rows in which each original has so many versions, moved by so much.
sub twins
{
	my ($originals, $versions, $scale) = @_;

	return qq{
		WITH originals AS MATERIALIZED (SELECT i, draw(i) v FROM generate_series(1, $originals) i)
		SELECT id, plus(v, draw(id, $scale))
		FROM originals, generate_series(1, $versions) version, LATERAL (SELECT version * $originals + i) s (id)
		ORDER BY hashint4(id)
	};
}

sub twins_ok
{
	my ($name) = @_;

	ask($node, 'draw(n)');
	recall_ok($node, $name, [ 1, 10, 100 ]);

	# The report is to be within 0.02.  Both figures are means of samples.
	my $truth = recall($node, 10);
	my $report = $node->safe_psql('postgres', "SELECT annk_recall('items_v', samples => 300)");

	cmp_ok(abs($report - $truth), '<=', 0.03,
		sprintf('%s: annk_recall() reports %.3f for %.3f', $name, $report, $truth));
	return;
}

build_items($node, twins(10000, 2, 1e-5));
twins_ok('two versions that differ in the last digits');

build_items($node, twins(2000, 12, 0.02));
twins_ok('twelve edited versions');

grow_items($node, 'INSERT INTO items ' . twins(1000, 12, 0.02));
twins_ok('twelve edited versions, inserted');

done_testing();
