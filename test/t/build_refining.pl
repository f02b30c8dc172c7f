# Rows of many independent dimensions get a refined graph, in which a walk
# reaches the outlying ones.  Other rows are spared that step.
use strict;
use warnings;
use AnnkBuildTest;
use AnnkTest;
use Test::More;

my $node = start_node('main');

# Returns whether the graph was refined.
sub build
{
	my ($memory, $workers, $definition) = @_;
	my (undef, undef, $log) = $node->psql(
		'postgres', qq{
		DROP INDEX IF EXISTS items_v;
		SET maintenance_work_mem = '$memory';
		SET max_parallel_maintenance_workers = $workers;
		SET client_min_messages = debug1;
		CREATE INDEX items_v ON items USING annk $definition},
		on_error_die => 1);

	return $log =~ /refining edges/;
}

# By a walk of a fixed width, so that calibration cannot make up for bad edges.
# An unrefined graph gives 0.62.
sub recall
{
	return $node->safe_psql(
		'postgres', q{
		SET annk.graph = on;
		SET annk.probes = 1;
		SET annk.ef_search = 100;
		SELECT avg((SELECT count(*) FROM (SELECT id FROM items ORDER BY v <-> q LIMIT 10) found
					WHERE id = ANY (truth))) / 10
		FROM queries});
}

create_items($node, 12000, 32);
ok(!build('256MB', 1, '(v)'), 'rows of few independent dimensions are not refined');

# The short vectors are hubs.
$node->safe_psql(
	'postgres', q{
	DROP INDEX items_v;
	TRUNCATE items;
	CREATE FUNCTION noise(id int, length int) RETURNS real[] IMMUTABLE LANGUAGE sql AS
	'SELECT array_agg((hashint4(id * 64 + i) % 100 * length)::real) FROM generate_series(1, 64) i';
	INSERT INTO items SELECT id, noise(id, 80 + id % 41) FROM generate_series(1, 30000) id;
	CREATE TABLE queries AS
	SELECT q, ARRAY(SELECT id FROM items ORDER BY v <-> q LIMIT 10) truth
	FROM (SELECT noise(-id, 250) q FROM generate_series(1, 150) id OFFSET 0) drawn;
	ANALYZE items});

for my $memory ('256MB', '3MB')
{
	ok(build($memory, 0, '(v)'), "$memory: rows of many are");
	my $serial = digest_of_records($node);

	build($memory, 4, '(v)');
	is(digest_of_records($node), $serial, "$memory: same records on five threads");
	is($node->safe_psql('postgres', "SELECT annk_check('items_v', true)"), '', "$memory: the index is sound");
	cmp_ok(recall(), '>=', 0.75, "$memory: walks reach the outlying rows");
}

for my $degree (4, 128)
{
	ok(build('16MB', 1, "(v) WITH (degree = $degree)"), "degree $degree is refined");
	is($node->safe_psql('postgres', "SELECT annk_check('items_v')"), '', 'and sound');
}
ok(!build('256MB', 1, '(v ip_ops)'), 'under inner product, hubs are left as they are');

# Copies and near duplicates must stay within reach.
$node->safe_psql(
	'postgres', q{
	DROP INDEX items_v;
	INSERT INTO items SELECT 30000 + copy * 100 + id, (v[1] + copy * (id % 2))::real || v[2:]
	FROM items, generate_series(1, 30) copy WHERE id <= 100});
ok(build('256MB', 1, '(v)'), 'with copies of some rows');
cmp_ok(
	$node->safe_psql(
		'postgres', q{
		SELECT avg((SELECT count(*) FROM (SELECT id FROM items ORDER BY v <-> wanted.v LIMIT 31) found
					WHERE (id = wanted.id OR id > 30100) AND id % 100 = wanted.id % 100)) / 31
		FROM items wanted WHERE id <= 100}),
	'>=', 0.99, 'a search finds the copies');
is(temporary_files($node), 0, 'no temporary file is left');

done_testing();
