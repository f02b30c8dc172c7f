# An index whose first rows were unlike the rest takes about as much work to
# search as a fresh build.
use strict;
use warnings;
use AnnkRecallTest;
use Test::More;

my $ROWS = 10000;
my $node = start_recall_node();

sub as_good_as_fresh
{
	my ($name, $queries) = @_;

	ask($node, $queries);
	recall_ok($node, $name, [10]);

	my $grown = work($node);

	$node->safe_psql('postgres', 'REINDEX INDEX items_v');
	work_ok($grown, work($node), $name);
	return;
}

grow_items(
	$node, qq{
	INSERT INTO items SELECT id, plus(draw(id), draw(0, 50)) FROM generate_series(100001, 101000) id;
	DELETE FROM items;
	INSERT INTO items SELECT id, draw(id) FROM generate_series(1, $ROWS) id;
	VACUUM items
});
as_good_as_fresh('a replaced model', 'draw(n)');

# The mean moves steadily, and the older half of the rows is deleted.
grow_items(
	$node, qq{
	INSERT INTO items SELECT id, plus(draw(id), draw(0, 20.0 * id / $ROWS))
	FROM generate_series(1, $ROWS) id;
	DELETE FROM items WHERE id <= $ROWS / 2;
	VACUUM items
});
as_good_as_fresh('a drifting stream', 'plus(draw(n), draw(0, 20 + n % 100 / 10.0))');

done_testing();
