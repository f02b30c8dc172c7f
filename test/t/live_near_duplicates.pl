# Near duplicates do not crowd the graph, whether it was built, grown or
# repaired.  Walks have a fixed width, so that calibration cannot make up for a
# poor graph.
use strict;
use warnings;
use AnnkTest;
use Test::More;

my $node = start_node('main', settings => { autovacuum => 'off' });

# Twelve versions of each of 800 rows, and queries: fresh ones, and further
# versions of those rows.
$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5);
	CREATE FUNCTION moved(v real[], spread float8) RETURNS real[] LANGUAGE sql AS
	'SELECT array_agg((x + spread * (random() - 0.5))::real ORDER BY n)
	 FROM unnest(v) WITH ORDINALITY u (x, n)';
	CREATE TABLE originals AS
	SELECT i, moved(array_fill(0::real, ARRAY[32]), 1) AS v FROM generate_series(1, 900) i;
	CREATE TABLE source AS
	SELECT i * 12 + version AS id, version, moved(v, 0.1) AS v
	FROM originals, generate_series(0, 11) version WHERE i <= 800 ORDER BY 1;
	CREATE TABLE fresh AS SELECT v FROM originals WHERE i > 800;
	CREATE TABLE edited AS SELECT moved(v, 0.1) AS v FROM originals WHERE i <= 40;
	CREATE TABLE items (LIKE source);
});

# The share of the true ten nearest rows that a walk of that width finds.
sub recall
{
	my ($queries, $width) = @_;

	return $node->safe_psql(
		'postgres', qq{
		SET enable_seqscan = off;
		SET annk.graph = on;
		SET annk.ef_search = $width;
		SELECT round(avg(cardinality(ARRAY(
			(SELECT id FROM items ORDER BY v <-> q.v LIMIT 10)
			INTERSECT
			(SELECT id FROM source ORDER BY v <-> q.v LIMIT 10)))) / 10, 3)
		FROM $queries q
	});
}

sub check
{
	my ($name) = @_;
	my $fresh = recall('fresh', 80);

	note "$name: $fresh";
	cmp_ok($fresh, '>=', 0.93, "$name: walks get out of each group");
	cmp_ok(recall('edited', 20), '>=', 0.97,
		"$name: a row's versions are found");
	return;
}

foreach my $order ('id', 'version, id')
{
	$node->safe_psql(
		'postgres', qq{
		DROP INDEX IF EXISTS items_v;
		TRUNCATE items;
		CREATE INDEX items_v ON items USING annk (v);
		INSERT INTO items SELECT * FROM source ORDER BY $order;
	});
	check("grown in order of $order");
}

$node->safe_psql('postgres', 'REINDEX INDEX items_v');
check('built');

$node->safe_psql(
	'postgres', q{
	DELETE FROM source WHERE version % 2 = 0;
	DELETE FROM items WHERE version % 2 = 0;
	VACUUM items;
});
check('after half the versions are vacuumed');

$node->stop;
done_testing();
