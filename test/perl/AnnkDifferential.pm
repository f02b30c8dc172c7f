# The differential test: adding an index never changes what a statement means.
#
# Schemas "indexed" and "plain" hold the same rows, and only the first has an
# annk index.  Random statements run in both, at the default recall, on vectors
# so evenly spread that searches do miss rows.
#
# ANNK_TEST_SEED chooses other tables and statements, and ANNK_TEST_LENGTH=n
# tries n times as many.  Each fault leaves a script that repeats it, beside
# the test's logs.
package AnnkDifferential;

use strict;
use warnings;

use AnnkStatements;
use AnnkTest;
use Exporter 'import';
use List::Util qw(any);
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT = qw(run_differential);

my $ROWS = 3000;
my $DIMENSIONS = 48;
my $PROBES = 16;
my $CASES_A_TABLE = 150;
my $FAULTS_SHOWN = 4;
my @METRICS = ([ l2 => '<->' ], [ cosine => '<=>' ], [ ip => '<#>' ], [ l1 => '<+>' ]);
my @BIT_METRICS = ([ hamming => '<~>' ], [ jaccard => '<%>' ]);

# Turns an array into a value of the table's column.
sub value_sql
{
	my ($table, $array) = @_;

	# Three quarters of the elements become zeros.
	$array = "(SELECT array_agg(x * (abs(x) > 0.75)::int) FROM unnest($array) x)" if $table->{type} eq 'sparsevec';
	return ($table->{type} =~ /^bit/ ? "binary_quantize(${array}::vector)" : $array) . "::$table->{type}";
}

# The rows, as the statements that make them in a schema.  Some are dead, some
# have been vacuumed away, and some came after the index.
sub items_sql
{
	my ($table, $schema) = @_;
	my $index = "CREATE INDEX ON items USING annk ($table->{keys}v $table->{opclass})$table->{included} WITH (storage = $table->{storage}$table->{options});";

	# Pages that stay all visible let a scan answer from included columns.
	my $changed = $table->{included} ? 'id / 200 % 2 = 0' : 'true';

	return qq{
		CREATE SCHEMA $schema;
		SET search_path = $schema, public;
		CREATE TABLE items (id int PRIMARY KEY, grp int, bare int, v $table->{type}, tenant int2)
	} . (
		$table->{partitioned}
		? q{PARTITION BY RANGE (id);
			CREATE TABLE few PARTITION OF items FOR VALUES FROM (0) TO (100);
			CREATE TABLE some_more PARTITION OF items FOR VALUES FROM (100) TO (1000);
			CREATE TABLE most PARTITION OF items FOR VALUES FROM (1000) TO (100000);
			CREATE TABLE none PARTITION OF items DEFAULT;}
		: ';'
	) . qq{
		CREATE INDEX ON items (grp);
		INSERT INTO items SELECT * FROM made WHERE id <= $table->{built};
		@{[ $schema eq 'indexed' ? $index : '' ]}
		DELETE FROM items WHERE id % 29 = 0;
		VACUUM items;
		INSERT INTO items SELECT * FROM made WHERE id > $table->{built};
		DELETE FROM items WHERE id % 13 = 0 AND $changed;
		UPDATE items SET bare = bare + 1 WHERE id % 31 = 0 AND $changed;
		ANALYZE items;
		CREATE VIEW behind_barrier WITH (security_barrier) AS SELECT * FROM items WHERE bare < 80;
		GRANT ALL ON SCHEMA $schema TO PUBLIC;
		GRANT ALL ON items TO PUBLIC;
	};
}

# Besides "items" there are:
#
#   probes  the query vectors, each with a radius.  The last four are a vector
#           that many rows have, one that a single row has, zero and NULL.
#   tags    sets of ids.  A probe's own has a few near rows and two far ones,
#           so that a join with it reads a search to its end.
sub table_sql
{
	my ($table) = @_;
	my $operator = $table->{operator};

	return qq{
		SET client_min_messages = warning;
		DROP SCHEMA IF EXISTS indexed, plain CASCADE;
		DROP TABLE IF EXISTS made, probes, tags;
		CREATE OR REPLACE FUNCTION vec(seed int, scale float8 = 1) RETURNS real[] IMMUTABLE
			RETURN ARRAY(SELECT scale * hashint8extended(seed * 1000 + j, $table->{seed}) / 2 ^ 63
						 FROM generate_series(1, $DIMENSIONS) j);
		CREATE TABLE made AS
			SELECT id, id * 7 % 100 AS grp, id * 13 % 97 AS bare,
				@{[ value_sql($table, 'a') ]} AS v,
				CASE WHEN id % 7 < 4 THEN 0 ELSE nullif(id % 17, 16) END AS tenant
			FROM generate_series(1, $ROWS) id, LATERAL (SELECT
				CASE WHEN id % 101 = 1 THEN NULL
					 WHEN id % 103 = 2 THEN vec(0, 0)
					 WHEN id % 107 = 3 THEN vec(0)
					 WHEN id % 10 = 5 THEN vec(id - 1)
					 ELSE vec(id) END) chosen (a);
		@{[ items_sql($table, 'indexed'), items_sql($table, 'plain') ]}
		RESET search_path;
		CREATE TABLE probes AS
			SELECT id, 0::float8 AS r, @{[ value_sql($table, 'a') ]} AS v
			FROM generate_series(0, $PROBES - 1) id, LATERAL (SELECT
				CASE $PROBES - id WHEN 4 THEN vec(0) WHEN 3 THEN vec(7) WHEN 2 THEN vec(0, 0)
					WHEN 1 THEN NULL ELSE vec(-1 - id) END) chosen (a);
		CREATE TEMP TABLE places AS
			SELECT p.id AS probe, i.id, i.v $operator p.v AS d,
				row_number() OVER (PARTITION BY p.id ORDER BY i.v $operator p.v, i.id) AS place
			FROM probes p, plain.items i;
		UPDATE probes SET r = d FROM places WHERE probe = probes.id AND place = 1 + 8 * probe;
		CREATE TABLE tags AS
			SELECT probe AS tag, id FROM places WHERE place IN (4, 5, 6, 7, 8, 9, 10, 400, 2000)
			UNION ALL SELECT 100, id FROM made WHERE id % 20 = 3
			UNION ALL SELECT 101, id FROM made WHERE id % 5 < 3;
		CREATE INDEX ON tags (tag, id);
		ANALYZE probes, tags;
		GRANT ALL ON probes, tags TO PUBLIC;

		-- So cheap that it would run before a policy, if it were allowed to.
		CREATE OR REPLACE FUNCTION assert_visible(seen int) RETURNS bool
		STABLE STRICT COST 0.01 LANGUAGE plpgsql AS \$\$
		BEGIN
			ASSERT EXISTS (SELECT FROM plain.items WHERE id = seen), 'a function saw a hidden row';
			RETURN true;
		END \$\$;
	};
}

# Sets psql's variables q0, q1 and so on to the probes.
sub variables_sql
{
	my $any = value_sql($_[0], 'vec(-1)');

	return join '', map { "SELECT coalesce(v, $any) AS q$_ FROM probes WHERE id = $_ \\gset\n" } 0 .. $PROBES - 1;
}

sub create_table
{
	my ($node, $table) = @_;
	my $radii = $node->safe_psql(
		'postgres', table_sql($table) . q{
		SELECT string_agg(coalesce(d::text, '0'), ' ' ORDER BY place) FROM places
		WHERE place IN (1, 3, 8, 12, 30, 60, 150, 400, 2000) GROUP BY probe ORDER BY probe});

	$table->{radii} = [ map { [split] } split /\n/, $radii ];
	return;
}

sub statements_of { return $_[0]{pages} ? @{ $_[0]{pages} } : $_[0]{query}; }

# A script that runs a case in one schema and rolls it back.  Each result
# follows a line "@ NUMBER SCHEMA NAME".
sub case_sql
{
	my ($table, $case, $schema) = @_;
	my @lines = ('BEGIN;', "SET LOCAL search_path = $schema, public;");
	my $run = sub {
		my ($name, $sql, $explained) = @_;
		my $label = "\\echo @ $case->{number} $schema";
		my $report_error = "\\if :ERROR\n\\echo ERROR :LAST_ERROR_MESSAGE\n\\endif";

		if ($case->{argument})
		{
			push @lines, 'DEALLOCATE ALL;', "PREPARE statement ($table->{type}) AS $sql;";
			$sql = "EXECUTE statement ($case->{argument})";
		}
		push @lines, "$label plan", "EXPLAIN (COSTS OFF) $sql;", $report_error if $explained;
		push @lines, "$label $name", "$sql;", $report_error;
	};
	my @statements = statements_of($case);

	if ($case->{policy})
	{
		push @lines, "ALTER TABLE $_.items ENABLE ROW LEVEL SECURITY;",
		  "CREATE POLICY only_some ON $_.items USING (" . ($case->{policy} =~ s/\bi\./items./gr) . ');'
		  for $schema eq 'plain' ? 'plain' : qw(indexed plain);
		push @lines, 'SET LOCAL ROLE reader;';
	}
	if ($schema eq 'indexed')
	{
		push @lines, map { "SET LOCAL $_;" } @{ $case->{settings} }, $case->{recall_1} ? 'annk.recall = 1' : ();
	}
	$run->('write', $case->{write}) if $case->{write};
	$run->($_, $statements[$_], $schema eq 'indexed') for 0 .. $#statements;
	$run->('pool', $case->{pool}) if $case->{pool} && $schema eq 'plain';
	return join "\n", @lines, "ROLLBACK;\n";
}

# Runs the cases, and gives each the lines that it printed: {indexed}{NAME} and
# {plain}{NAME}.
sub run_cases
{
	my ($node, $table, @cases) = @_;
	my $script = join '', variables_sql($table),
	  map { case_sql($table, $_, 'plain'), case_sql($table, $_, 'indexed') } @cases;
	my (undef, $output) = $node->psql('postgres', "$script\\echo @ 0 plain end\n", on_error_stop => 0);

	# Zero and minus zero are equal, so DISTINCT may keep either.
	$output =~ s/\|-0$/|0/mg;
	for my $result (split /^@ /m, $output)
	{
		my ($label, @rows) = split /\n/, $result;
		my ($number, $schema, $name) = split ' ', $label // next;

		push @{ $cases[$number]{$schema}{$name} }, @rows;
	}
	return;
}

sub distance_of { return $_[0] =~ s/.*\|//r; }

# Compares two distances as a sort does: numbers, then NaN, then NULL.
sub compare_distances
{
	my ($x, $y) = map { $_ eq '' ? [ 2, 0 ] : $_ eq 'NaN' ? [ 1, 0 ] : [ 0, $_ ] } @_;

	return $x->[0] <=> $y->[0] || $x->[1] <=> $y->[1];
}

sub is_in_order
{
	my ($order, $rows) = @_;

	for my $place (1 .. $#$rows)
	{
		my ($before, $row) = map { [ split /\|/, $_, -1 ] } @$rows[ $place - 1, $place ];

		next if $order eq 'ascending for each n' && $before->[1] ne $row->[1];
		return 0 if compare_distances($before->[2], $row->[2]) == ($order eq 'descending' ? -1 : 1);
	}
	return 1;
}

# The rows of the first list that are left when those of the second are taken out.
sub except_all
{
	my ($rows, $others) = @_;
	my %count;

	$count{$_}++ for @$others;
	return grep { --$count{$_} < 0 } @$rows;
}

sub has_nearest_rows
{
	my ($got, $expected) = @_;

	return !except_all([ map { distance_of($_) } @$got ], [ map { distance_of($_) } @$expected ]);
}

sub rank_fault
{
	my ($got, $pool) = @_;
	my %most = map { /^(.*)\|(.*)\|(.*)$/; ("$1|$3" => $2) } @$pool;

	for (@$got)
	{
		my ($id, $rank, $distance) = split /\|/, $_, -1;

		return "a row that does not qualify: $_" unless $most{"$id|$distance"};
		return "a rank above the true one: $_" if $rank > $most{"$id|$distance"};
	}
	return;
}

# Even a sort may repeat a row on two pages, if another is as near.
sub page_fault
{
	my ($case) = @_;
	my @got = map { @{ $case->{indexed}{$_} } } 0 .. $#{ $case->{pages} };
	my %ties;

	$ties{ distance_of($_) }++ for @{ $case->{plain}{pool} };
	for (except_all(\@got, $case->{plain}{pool}))
	{
		return "a row on two pages: $_" if $case->{breaks_ties} || $ties{ distance_of($_) } == 1;
	}
	return;
}

# What is wrong with the result of that name, if anything.
sub result_fault
{
	my ($case, $name) = @_;
	my ($got, $expected, $pool) = ($case->{indexed}{$name}, @{ $case->{plain} }{ $name, 'pool' });
	my ($kind, $order) = $name eq 'write' ? 'exact' : @$case{qw(kind order)};

	return 'no result: the connection was lost' unless $got && $expected;
	return "without the index: $_" for grep { /^ERROR/ } @$expected, @{ $pool // [] };
	return $_ for grep { /^ERROR (?!current transaction)/ } @$got, @{ $case->{indexed}{plan} // [] };
	return 'a wrong count: ' . @$got . ' rows for ' . @$expected if @$got != @$expected;
	return 'rows out of order' if $order && !is_in_order($order, $got);
	return 'not the nearest rows at recall 1' if $case->{recall_1} && $order && !has_nearest_rows($got, $expected);
	return rank_fault($got, $pool) if $kind eq 'ranked';
	return "a row that does not qualify: $_" for except_all($got, $kind eq 'exact' ? $expected : $pool);
	return;
}

sub fault_of
{
	my ($case) = @_;
	my @statements = statements_of($case);

	for my $name ($case->{write} ? 'write' : (), 0 .. $#statements)
	{
		my $fault = result_fault($case, $name);

		return $name eq 'write' ? "in the write, $fault" : $fault if $fault;
	}
	return $case->{pages} ? page_fault($case) : undef;
}

sub describe
{
	my ($case) = @_;

	return join "\n", (map { $case->{$_} ? "$_: $case->{$_}" : () } qw(fault argument policy write)),
	  'query: ' . (statements_of($case))[-1], 'settings: ' . join(', ', @{ $case->{settings} });
}

# Shows the shortest of the cases that failed, and writes a script for each.
sub report_faults
{
	my ($node, $table, @failed) = @_;
	my @shortest = sort { length describe($a) <=> length describe($b) } @failed;
	my $directory = $node->logfile =~ s{/[^/]*$}{}r;

	for my $place (0 .. $#shortest)
	{
		my $case = $shortest[$place];
		my $file = "$directory/table$table->{number}_case$case->{number}.sql";
		my $summary = join "\n", describe($case), @{ $case->{indexed}{plan} // [] };

		append_to_file($file, join '', $summary =~ s/^/-- /mgr, "\n", table_sql($table), variables_sql($table),
			"CREATE ROLE reader; SET plan_cache_mode = force_generic_plan; SET jit = off;\n", map { case_sql($table, $case, $_) } qw(plain indexed));
		diag describe($case), "\nscript: $file\n\n" if $place < $FAULTS_SHOWN;
	}
	return;
}

sub uses_index { return any { /annk|_v_idx/ } @{ $_[0]{indexed}{plan} // [] }; }

sub missed_rows
{
	my ($case) = @_;

	return $case->{kind} ne 'exact' && $case->{order} && !$case->{fault}
	  && !has_nearest_rows($case->{indexed}{0}, $case->{plain}{0});
}

sub check_table
{
	my ($node, $table, $totals) = @_;

	create_table($node, $table);

	my @cases = map { +{ %{ random_case($table) }, number => $_ } } 0 .. $CASES_A_TABLE - 1;

	run_cases($node, $table, @cases);
	for my $case (@cases)
	{
		my $group = $case->{kind} eq 'exact' ? 'exact' : 'limited';

		$case->{fault} = fault_of($case);
		$totals->{$group}++;
		$totals->{"$group by index"}++ if uses_index($case);
		$totals->{missed}++ if missed_rows($case);
	}

	my @failed = grep { $_->{fault} } @cases;

	is(scalar @failed, 0, "table $table->{number}, $table->{opclass}, $table->{storage}$table->{included}: no statement changes its meaning")
	  or report_faults($node, $table, @failed);
	return;
}

# Tests a table for each metric, on the types of column in turn.  With pgvector,
# bit strings follow, and then sparse vectors under one metric or another.
sub run_differential
{
	my ($extension, @types) = @_;
	my $node = start_node(
		'main',
		extensions => [$extension],
		settings => {
			'annk.from_disk' => 'on',
			autovacuum => 'off',
			log_statement => 'none',
			min_parallel_table_scan_size => 0,
			plan_cache_mode => 'force_generic_plan',
			statement_timeout => "${PostgreSQL::Test::Utils::timeout_default}s"
		});
	my $seed = $ENV{ANNK_TEST_SEED} // 1;
	my %totals = map { $_ => 0 } 'missed', 'exact by index', 'limited by index';
	my @metrics = (@METRICS, $extension eq 'annk_pgvector' ? (@BIT_METRICS, undef) : ());

	$node->safe_psql('postgres', 'CREATE ROLE reader');
	srand($seed * 2 + $#types);
	for my $number (1 .. @metrics * ($ENV{ANNK_TEST_LENGTH} // 1))
	{
		my $place = $number % @metrics;
		my ($metric, $operator) = @{ $metrics[$place] // $METRICS[ ($seed + 1 + $number / @metrics) % @METRICS ] };
		my $type = !$metrics[$place] ? 'sparsevec' : $place >= @METRICS ? 'bit(45)' : $types[ $number % @types ];

		check_table(
			$node,
			{
				number => $number,
				seed => 1 + int rand 1e9,
				type => $type,
				operator => $operator,
				opclass => $type eq 'real[]' ? "${metric}_ops" : $type =~ s/\(.*//r . "_${metric}_ops",
				partitioned => ($number + $seed + int(($number - 1) / 3)) % 3 == 0,
				options => pick('', ', lists = 150', ', lists = 150, degree = 8'),
				storage => $type ne 'halfvec' && ($number + $seed) % 2 == 0 ? 'compact' : 'full',
				keys => ($number + $seed) % 3 == 2 ? pick('tenant, ', 'tenant, ', 'tenant, bare, ') : '',
				included => ($number + $seed) % 4 < 2 ? '' : ' INCLUDE (id, grp, bare, tenant)',
				built => pick($ROWS - 50, $ROWS - 50, $ROWS * 0.7, 0)
			},
			\%totals);
	}

	note join ', ', map { "$_: $totals{$_}" } sort keys %totals;
	cmp_ok($totals{'exact by index'}, '>', 0.25 * $totals{exact}, 'many exact statements use the index');
	cmp_ok($totals{'limited by index'}, '>', 0.4 * $totals{limited}, 'so do many with a limit');
	cmp_ok($totals{missed}, '>', 0, 'and their searches do miss rows');
	return;
}

1;
