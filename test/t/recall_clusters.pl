# Tight clusters that lie far apart take about as much work to search as the
# same rows with no clusters.
use strict;
use warnings;
use AnnkRecallTest;
use Test::More;

my $ROWS = 12000;
my $node = start_recall_node();

build_items($node, "SELECT id, draw(id) FROM generate_series(1, $ROWS) id");
ask($node, 'draw(n)');
my $unclustered = work($node);

for my $clusters (6, 30)
{
	my $vector = "plus(draw(n), draw(100000 + abs(n) % $clusters, 50))";

	build_items($node, "SELECT n, $vector FROM generate_series(1, $ROWS) n");
	ask($node, $vector);
	recall_ok($node, "$clusters clusters", [10]);
	work_ok(work($node), $unclustered, "$clusters clusters");
}

done_testing();
