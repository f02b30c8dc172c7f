# A compact index keeps the recall where its fine codes help least: among near
# twins, and in tight clusters that arrive after it was trained.  So does a standby.
use strict;
use warnings;
use AnnkRecallTest;
use AnnkTest;
use Test::More;

my $node = start_recall_node(allows_streaming => 1);
my $standby = start_standby($node, 'standby');

sub grow
{
	my ($rows) = @_;

	grow_items($node, "INSERT INTO items SELECT n, draw(n) FROM generate_series(1, 300) n;
		INSERT INTO items $rows", 'storage = compact');
	return;
}

grow('SELECT n, plus(draw(n % 1200), draw(n, 1e-4)) FROM generate_series(1201, 4800) n');
ask($node, 'draw(n)');
recall_ok($node, 'near twins', [ 1, 10 ]);

for my $apart (50, 2000)
{
	my $vector = "plus(draw(n), draw(100000 + abs(n) % 3, $apart))";

	grow("SELECT n, $vector FROM generate_series(301, 5000) n");
	ask($node, $vector);
	recall_ok($node, "clusters $apart apart", [10]);

	my $vectors = work($node)->{vectors};

	cmp_ok($vectors, '<', $apart == 50 ? 20 : 200, "$vectors vectors are read from the table");
}

$node->safe_psql('postgres', 'DELETE FROM items WHERE id % 2 = 1');
ask($node, 'draw(n)');
$node->wait_for_catchup($standby);
recall_ok($standby, 'a standby, among dead rows', [10]);

done_testing();
