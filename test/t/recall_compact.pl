# A compact index keeps the recall where its fine codes help least: among near
# twins, and in tight clusters that arrive after it was trained.  So does a standby.
use strict;
use warnings;
use AnnkRecallTest;
use AnnkTest;
use Test::More;

my $node = start_recall_node(allows_streaming => 1);
$node->append_conf('postgresql.conf', 'max_prepared_transactions = 1');
$node->restart;
my $standby = start_standby($node, 'standby');

sub grow
{
	my ($rows) = @_;

	grow_items($node, "INSERT INTO items SELECT n, draw(n) FROM generate_series(1, 300) n;
		INSERT INTO items $rows", 'storage = compact');
	return;
}

grow('SELECT n, plus(draw(n % 1200), draw(n, 1e-4)) FROM generate_series(1201, 3600) n');
ask($node, 'draw(n)');
recall_ok($node, 'near twins', [ 1, 10 ]);

my $clustered = 'plus(draw(n), draw(100000 + abs(n) % 3, 2000))';

grow("SELECT n, $clustered FROM generate_series(301, 4000) n");
ask($node, $clustered);
recall_ok($node, 'tight clusters', [10]);
cmp_ok(work($node)->{vectors}, '<', 16, 'their first rows have been recoded');

# Rows with TOASTed values cannot be read for recoding until they are committed.
$clustered = 'plus(draw(n), draw(200000, 2000))';
$node->safe_psql(
	'postgres', qq{
	ALTER TABLE items ALTER metadata SET STORAGE EXTERNAL;
	BEGIN;
	INSERT INTO items SELECT n, $clustered, to_jsonb(repeat('x', 3000)) FROM generate_series(4001, 4040) n;
	PREPARE TRANSACTION 'early';
	INSERT INTO items SELECT n, $clustered FROM generate_series(4041, 4400) n;
	COMMIT PREPARED 'early';
	VACUUM items});
ask($node, $clustered);
cmp_ok(work($node)->{vectors}, '>', 20, 'neither another transaction nor VACUUM recodes them');
recall_ok($node, 'meanwhile', [10]);
$node->safe_psql('postgres', "SELECT annk_maintain('items_v'), annk_check('items_v', true)");
cmp_ok(work($node)->{vectors}, '<', 16, 'annk_maintain() does');

$node->safe_psql('postgres', 'DELETE FROM items WHERE id % 2 = 1');
ask($node, $clustered);
$node->wait_for_catchup($standby);
recall_ok($standby, 'a standby, among dead rows', [10]);

done_testing();
