# With thousands of lists, a build searches a graph of their centres, and the
# KRT router a tree of them.
use strict;
use warnings;
use AnnkBuildTest;
use AnnkTest;
use Test::More;

my $LISTS = 4400;
my $node = start_node('main', settings => { autovacuum => 'off' });

sub sql { return $node->safe_psql('postgres', @_); }

create_items($node, 12000, 8);
sql('CREATE TABLE queries (q real[], tenth float8)');

sub grade_by_sort
{
	sql(q{
		TRUNCATE queries;
		WITH rows AS MATERIALIZED (SELECT v FROM items),
			 asked AS MATERIALIZED (SELECT vec(-n) AS q FROM generate_series(1, 100) n)
		INSERT INTO queries
		SELECT q, (SELECT v <-> q FROM rows ORDER BY 1 OFFSET 9 LIMIT 1) FROM asked});
	return;
}

sub recall
{
	my ($settings) = @_;

	return sql(qq{SET enable_seqscan = off; $settings;
		SELECT count(*) / 1000.0 FROM queries,
			LATERAL (SELECT v <-> q AS d FROM items ORDER BY d LIMIT 10) s WHERE d <= tenth});
}

# What EXPLAIN says of the lists that one search estimates; undef with no tree.
sub lists_estimated
{
	my ($settings) = @_;
	my $plan = sql(qq{SET enable_seqscan = off; SET annk.graph = off; $settings;
		EXPLAIN ANALYZE SELECT id FROM items ORDER BY v <-> vec(-1) LIMIT 10});

	return $plan =~ /Lists Estimated: (\d+)/ ? $1 : undef;
}

sub build
{
	my ($options) = @_;
	my (undef, undef, $messages) = $node->psql(
		'postgres', qq{
		DROP INDEX IF EXISTS items_v;
		SET client_min_messages = debug1;
		CREATE INDEX items_v ON items USING annk (v) WITH ($options)},
		on_error_die => 1);

	return $messages;
}

grade_by_sort();
like(build('lists = 200'), qr/trained by matrix product.*assigned by matrix product/s,
	'few centres are searched by a product');
is(lists_estimated(''), undef, 'and get no tree');

like(
	build("lists = $LISTS, centre_search = graph"),
	qr/trained by seeded graph search.*assigned by graph search/s,
	'the option chooses the graph');
cmp_ok(recall(''), '>=', 0.935, 'recall at the default settings');

my $probes = 'SET annk.graph = off; SET annk.probes = 16';
my $by_mean = recall("$probes; SET annk.router = mean");
cmp_ok($by_mean, '>', 0.9, 'the graph has put rows in lists that are near them');
cmp_ok(recall("$probes; SET annk.router = krt"), '>', $by_mean - 0.02,
	'the tree finds the lists that ranking them all does');
cmp_ok(lists_estimated("$probes; SET annk.router = krt"), '<', $LISTS / 5, 'and estimates few');
is( sql(qq{SET enable_seqscan = off; $probes; SET annk.router = krt; SET annk.probes = $LISTS;
		CREATE TEMP TABLE found AS SELECT id FROM items ORDER BY v <-> vec(-1) LIMIT 10;
		SELECT codes_swept FROM annk_last_scan()}),
	12000, 'every row can be reached');

# Lists merge away, and their numbers are used again elsewhere.
sql(q{
	DELETE FROM items WHERE v[1] > 0;
	VACUUM items;
	INSERT INTO items SELECT -id, ARRAY(SELECT x / 20 FROM unnest(vec(id)) x)
	FROM generate_series(20001, 22000) id});
grade_by_sort();
cmp_ok(recall('SET annk.graph = off; SET annk.router = krt'), '>=', 0.935, 'recall after writes');
is($node->psql('postgres', q{SELECT annk_check('items_v', true)}), 0, 'the index is sound');

done_testing();
