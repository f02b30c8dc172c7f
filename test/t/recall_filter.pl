# A filter that keeps 2% of the rows, which the planner takes for a third, keeps
# the recall among its matches.  This is how LangChain filters on metadata.
use strict;
use warnings;
use AnnkRecallTest;
use Test::More;

my $node = start_recall_node();

# A row's source says nothing about its vector.  Its topic is one of fifty clouds.
build_items(
	$node, q{
	SELECT id, plus(draw(id), draw(100000 + id % 50, 0.7)),
		jsonb_build_object('topic', id % 50, 'source', id / 50 % 50)
	FROM generate_series(1, 30000) id
});

sub filter_ok
{
	my ($key, $kind, $queries) = @_;
	my $filter = qq{jsonb_path_match(metadata, '\$.$key == \$value', '{"value": 7}')};

	ask($node, $queries, $filter);
	recall_ok($node, "one $key, queries $kind", [4], $filter);
	return;
}

filter_ok('source', 'like the rows', 'plus(draw(n), draw(100000 - n % 50, 0.7))');
filter_ok('source', 'with another mean', 'plus(draw(n), reversed(draw(0, 5)))');
filter_ok('topic', 'with other main directions', 'reversed(draw(n))');

done_testing();
