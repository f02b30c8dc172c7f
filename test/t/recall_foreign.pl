# Queries that are unlike the rows keep the recall, in an index that was built
# and in one that has grown from empty.
use strict;
use warnings;
use AnnkRecallTest;
use Test::More;

my $node = start_recall_node();
my $rows = 'SELECT id, draw(id) FROM generate_series(1, %d) id';
my %queries = (
	'other main directions' => 'reversed(draw(n))',
	'another mean' => 'plus(draw(n), reversed(draw(0, 2)))',
	'a subject that the rows lack' => 'plus(draw(n), draw(0, 3))');

sub foreign_ok
{
	my ($history, @kinds) = @_;

	for my $kind (@kinds)
	{
		ask($node, $queries{$kind});
		recall_ok($node, "$history, queries with $kind", [ 1, 10, 100 ]);
	}
	return;
}

build_items($node, sprintf($rows, 20000));
foreign_ok('built', sort keys %queries);

grow_items($node, 'INSERT INTO items ' . sprintf($rows, 15000));
foreign_ok('grown', 'other main directions', 'another mean');

done_testing();
