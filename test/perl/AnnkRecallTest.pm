# What the TAP tests of recall share.  They search table "items" through index
# "items_v", at the default settings, for the vectors of table "queries".
package AnnkRecallTest;

use strict;
use warnings;

use AnnkTest;
use Exporter 'import';
use Test::More;

our @EXPORT = qw(start_recall_node build_items grow_items ask recall recall_ok work work_ok);

my $TARGET = 0.95;
my $QUERIES = 300;

# How far recall may fall short of the target: 0.015, and for the luck of the
# queries about two standard errors, which are largest when k is 1.
my %SHORTFALL = (1 => 0.04, 4 => 0.025, 10 => 0.02, 100 => 0.02);

# How many times the codes or vectors of an easy search a search may read.
my $MOST_WORK = 2;

# Starts a server, with any options of start_node(), that has these functions:
#
#   draw(seed, scale)  a vector whose later components are smaller, as an
#                      embedding's are.  Hashes make it the same on every server.
#   plus(a, b)         the sum of two vectors
#   reversed(v)        a vector with its largest components where rows have
#                      their smallest
sub start_recall_node
{
	my $node = start_node('main', @_,
		settings => { autovacuum => 'off', shared_buffers => '128MB' });

	$node->safe_psql(
		'postgres', q{
		CREATE FUNCTION draw(seed int, scale float8 DEFAULT 1) RETURNS real[]
		IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
			RETURN ARRAY(SELECT (scale * hashint4(seed * 100 + j) / 2147483648::float8 / sqrt(j))::real
						 FROM (SELECT generate_series(1, 96) j) s);
		END $$;
		CREATE FUNCTION plus(a real[], b real[]) RETURNS real[]
		IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
			RETURN ARRAY(SELECT unnest(a) + unnest(b));
		END $$;
		CREATE FUNCTION reversed(v real[]) RETURNS real[] IMMUTABLE LANGUAGE sql AS $$
			SELECT ARRAY(SELECT v[j] FROM generate_subscripts(v, 1, true) j)
		$$;

		CREATE TABLE items (id int, v real[], metadata jsonb);
		CREATE TABLE queries (v real[], nearest float8[]);

		-- A row counts if it is as near as the true k-th.
		CREATE FUNCTION search_all(k int, filter text,
			OUT recall float8, OUT codes float8, OUT vectors float8)
		LANGUAGE plpgsql AS $$
		DECLARE
			scans CONSTANT int8 := pg_stat_get_xact_numscans('items_v'::regclass);
			query queries;
			hits int;
			searches int := 0;
		BEGIN
			recall := 0; codes := 0; vectors := 0;
			FOR query IN TABLE queries LOOP
				EXECUTE format('SELECT count(DISTINCT id) FILTER (WHERE d <= $2) FROM (
					SELECT id, v <-> $1 AS d FROM items WHERE %s ORDER BY d LIMIT %s) s', filter, k)
					INTO hits USING query.v, query.nearest[k];
				SELECT recall + hits, codes + codes_swept + codes_walked, vectors + vectors_read
					INTO recall, codes, vectors FROM annk_last_scan();
				searches := searches + 1;
			END LOOP;
			ASSERT pg_stat_get_xact_numscans('items_v'::regclass) >= scans + searches,
				'the index must serve each search';
			recall := recall / searches / k; codes := codes / searches; vectors := vectors / searches;
		END $$;
	});
	return $node;
}

sub empty_items
{
	my ($node) = @_;

	$node->safe_psql('postgres', 'DROP INDEX IF EXISTS items_v; TRUNCATE items');
	return;
}

# Replaces the items with the rows of a query, and then builds the index.
sub build_items
{
	my ($node, $rows) = @_;

	empty_items($node);
	$node->safe_psql(
		'postgres', qq{
		INSERT INTO items $rows;
		CREATE INDEX items_v ON items USING annk (v);
		ANALYZE items (id);
	});
	return;
}

# Creates the index on no items, and then runs some statements.
sub grow_items
{
	my ($node, $statements, $options) = @_;
	my $with = $options ? "WITH ($options)" : '';

	empty_items($node);
	$node->safe_psql(
		'postgres', qq{
		CREATE INDEX items_v ON items USING annk (v) $with;
		$statements;
		ANALYZE items (id);
	});
	return;
}

# Replaces the queries with an expression of n, which is negative and so is no
# row's seed.  Their nearest rows that pass the filter are found by a sort.
sub ask
{
	my ($node, $vector, $filter) = @_;

	$filter //= 'true';
	$node->safe_psql(
		'postgres', qq{
		TRUNCATE queries;
		WITH matches AS MATERIALIZED (SELECT v FROM items WHERE $filter),
			 asked AS MATERIALIZED (SELECT $vector AS q FROM generate_series(-$QUERIES, -1) n)
		INSERT INTO queries
		SELECT q, ARRAY(SELECT v <-> q FROM matches ORDER BY 1 LIMIT 100) FROM asked;
	});
	return;
}

sub search_all
{
	my ($node, $columns, $k, $filter) = @_;

	$filter //= 'true';
	return $node->safe_psql('postgres',
		"SELECT $columns FROM search_all($k, \$filter\$$filter\$filter\$)");
}

sub recall
{
	my ($node, $k, $filter) = @_;

	return search_all($node, 'recall', $k, $filter);
}

# Tests the recall at each of a list of LIMITs.
sub recall_ok
{
	my ($node, $name, $limits, $filter) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	for my $k (@$limits)
	{
		my $recall = recall($node, $k, $filter);

		cmp_ok($recall, '>=', $TARGET - $SHORTFALL{$k},
			sprintf('%s: recall at k = %d is %.3f', $name, $k, $recall));
	}
	return;
}

# The codes and the vectors that a search for ten rows reads, on average.
sub work
{
	my ($node) = @_;
	my %work;

	@work{qw(codes vectors)} = split /\|/, search_all($node, 'round(codes), round(vectors)', 10);
	return \%work;
}

# Tests one result of work() against that of an easy case.
sub work_ok
{
	my ($work, $easy, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	cmp_ok($work->{$_}, '<=', $MOST_WORK * $easy->{$_},
		"$name: $work->{$_} $_ read, beside $easy->{$_}")
	  for qw(codes vectors);
	return;
}

1;
