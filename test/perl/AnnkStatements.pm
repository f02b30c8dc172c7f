# Composes random statements for the differential test, from Perl's rand().
#
# They use the tables of AnnkDifferential.pm.  Every statement returns the
# columns (id int, n int, d float8), so that any can be nested in another.  A
# table of vectors is always called "i" where it is scanned.
package AnnkStatements;

use strict;
use warnings;

use Exporter 'import';

our @EXPORT = qw(random_case pick);

# What the case being composed is about: see random_case().
our ($table, $probe, $vector, $has_policy);

sub pick { return $_[ int rand @_ ]; }
sub chance { return rand() < shift; }

# Calls one of some functions, each of which follows its weight.
sub weighted
{
	my @functions;

	while (my ($weight, $function) = splice @_, 0, 2)
	{
		push @functions, ($function) x $weight;
	}
	return pick(@functions)->();
}

sub constant_vector { return ":'q$probe'::$table->{type}"; }
sub distance { return "(i.v $table->{operator} $vector)"; }

# Mostly the distance of some row, so that "<" and "<=" differ.
sub radius
{
	my $value = chance(0.06) ? pick(qw(NaN Infinity -Infinity 0 -1), '') : pick(@{ $table->{radii}[$probe] });

	return $value eq '' ? 'NULL::float8' : "'$value'::float8";
}

sub upper_bound
{
	my ($d, $r) = (distance(), radius());

	return pick(("$d < $r", "$d <= $r") x 3,
		"$r > $d", "($vector $table->{operator} i.v) <= $r",
		"1 - $d >= 1 - $r", "2 * $d < 2 * $r", "$d < (SELECT $r)");
}

sub lower_bound
{
	my ($d, $r) = (distance(), radius());

	return pick("$d > $r", "$d >= $r", "($d, i.id) > ($r, 1000)", "1 - $d < 1 - $r", "$d = $r",
		"$d BETWEEN $r AND " . radius());
}

sub other_bound
{
	local $probe = int rand @{ $table->{radii} };
	local $vector = constant_vector();

	return upper_bound();
}

sub key_filter
{
	return pick(('i.tenant = 0') x 3, 'i.tenant = 3', 'i.tenant IS NULL', 'i.tenant IN (0, 5, 99)',
		'i.tenant = (SELECT 4::int8)', '(i.tenant = 1 OR i.tenant IS NULL)', 'i.tenant = 0 AND i.bare = 3');
}

sub column_filter
{
	return key_filter() if $table->{keys} && chance(0.5);
	return pick('i.grp < 50', 'i.grp = 7', 'i.bare < 10', 'i.bare = 3', 'i.bare <> 3', 'i.id < 40',
		'i.id % 2 = 0', 'i.id > 1900', 'i.v IS NULL', 'i.v IS NOT NULL');
}

sub tag { return pick(($probe) x 3, 100, 101); }

# A condition on the row "i".
sub condition
{
	my ($depth) = @_;
	my $deep = $depth > 0 ? 1 : 0;
	my $not = pick('', '', 'NOT ');
	my $inner = sub { '(' . condition($depth - 1) . ')' };

	return weighted(
		7 => \&upper_bound,
		3 => \&lower_bound,
		1 => \&other_bound,
		4 => \&column_filter,
		1 => sub { "i.id ${not}IN (SELECT id FROM tags WHERE tag = " . tag() . ')' },
		1 => sub { "${not}EXISTS (SELECT FROM tags WHERE id = i.id AND tag = " . tag() . ')' },
		1 => sub { "${not}EXISTS (SELECT FROM probes p WHERE p.id < 3 AND i.v $table->{operator} p.v <= p.r)" },
		6 * $deep => sub { $inner->() . ' AND ' . $inner->() },
		2 * $deep => sub { $inner->() . ' OR ' . $inner->() },
		2 * $deep => sub { pick('NOT ' . $inner->(), $inner->() . ' IS NOT TRUE') },
		2 * $deep => sub { "i.id ${not}IN (SELECT id FROM (" . relation($depth - 1) . ') s)' },
		2 * $deep => sub { "${not}EXISTS (SELECT FROM (" . relation($depth - 1) . ') s WHERE s.id = i.id)' });
}

# "FROM ... WHERE ...".  If $lockable, FOR UPDATE OF i may follow.
sub from_where
{
	my ($depth, $lockable) = @_;
	my $any = $lockable ? 0 : 1;
	my $part = sub { 'SELECT * FROM items i WHERE ' . condition(0) };
	my $from = weighted(
		10 => sub { 'items i' },
		5 => sub { 'items i JOIN tags t ON t.id = i.id AND t.tag = ' . tag() },
		1 => sub { 'items i LEFT JOIN tags t ON t.id = i.id AND t.tag = ' . tag() },
		1 => sub { 'items i JOIN probes p ON p.id = i.grp' },
		1 => sub { '(' . $part->() . ') i' },
		$any => sub { '(' . $part->() . ' UNION ALL ' . $part->() . ') i' },
		$any => sub { '(SELECT id FROM tags WHERE tag = 100) t LEFT JOIN items i ON i.id = t.id AND (' . condition(0) . ')' },
		$has_policy ? 0 : $any => sub { 'behind_barrier i' });
	my @conditions = chance(0.65) ? '(' . condition($depth) . ')' : ();

	push @conditions, key_filter() if $table->{keys} && chance(0.5);
	unshift @conditions, 'assert_visible(i.id)' if $has_policy && chance(0.7);
	return "FROM $from" . (@conditions ? ' WHERE ' . join(' AND ', @conditions) : '');
}

sub scan { return 'SELECT i.id, i.grp n, ' . distance() . ' d ' . from_where(@_); }

sub radius_join
{
	my $d = "i.v $table->{operator} p.v";
	my $on = "$d " . pick('<', '<=') . ' ' . pick('p.r', 'p.r', radius());
	my $columns = "SELECT i.id, p.id n, $d d";

	$on .= ' AND ' . column_filter() if chance(0.3);
	return pick(
		"$columns FROM probes p JOIN items i ON $on",
		"$columns FROM probes p LEFT JOIN items i ON $on",
		"$columns FROM (SELECT id, v, " . radius() . " r FROM items WHERE id < 5) p JOIN items i ON $on",
		"$columns FROM probes p, LATERAL (SELECT * FROM items i WHERE $on OFFSET 0) i",
		"SELECT p.id, 0 n, p.r d FROM probes p WHERE " . pick('', 'NOT ') . "EXISTS (SELECT FROM items i WHERE $on)");
}

# A query that has one right set of rows.
sub relation
{
	my ($depth) = @_;

	return chance(0.85) ? scan(0) : radius_join() if $depth == 0;

	my $inner = sub { '(' . relation($depth - 1) . ')' };

	return weighted(
		5 => sub { scan($depth) },
		3 => sub { $inner->() . ' ' . pick(qw(UNION INTERSECT EXCEPT)) . pick(' ', ' ALL ') . $inner->() },
		2 => sub { 'WITH c AS ' . pick('', 'NOT ') . 'MATERIALIZED ' . $inner->() . ' SELECT * FROM c' },
		2 => sub {
			'SELECT id, b.n, a.d FROM ' . $inner->() . ' a ' . pick('', 'LEFT ', 'FULL ')
			  . 'JOIN ' . $inner->() . ' b USING (id)';
		},
		2 => sub {
			'SELECT min(id) id, count(*)::int n, min(d) d FROM ' . $inner->() . ' s' . pick('', ' GROUP BY s.n', ' GROUP BY s.d');
		},
		1 => sub { 'SELECT 0 id, 0 n, ' . pick('min', 'max') . distance() . ' d ' . from_where($depth - 1) },
		2 => sub {
			'SELECT id, (' . pick('rank() OVER (PARTITION BY n ORDER BY d)', 'count(*) OVER ()', 'count(*) OVER (PARTITION BY d)')
			  . ')::int n, d FROM ' . $inner->() . ' s';
		},
		1 => sub { 'SELECT DISTINCT ' . pick('*', '0 id, 0 n, d', 'ON (n) *') . ' FROM ' . $inner->() . ' s ORDER BY n, d, id' },
		2 => sub {
			'SELECT * FROM ' . $inner->() . ' s ORDER BY '
			  . pick('d', 'd, id, n OFFSET 20', 'id, n, d LIMIT 30', 'n, d, id LIMIT 30', 'd DESC, id, n LIMIT 90');
		});
}

sub limit
{
	return pick(('LIMIT 10') x 5, 'LIMIT 1', 'LIMIT 40', 'LIMIT 10 OFFSET 25', 'LIMIT 5 OFFSET 300',
		'LIMIT (SELECT 12)', 'LIMIT 9000');
}

# Statements with one right answer.
sub exact_read
{
	return weighted(
		8 => sub { +{ kind => 'exact', query => relation(pick(0, 1, 1, 2)) } },
		1 => sub { +{ kind => 'exact', query => scan(1, 1) . ' FOR UPDATE OF i' } },
		2 => sub { +{ kind => 'exact', order => 'ascending', query => scan(1) . ' ORDER BY d' } },
		1 => sub {
			my $window = pick('rank() OVER (ORDER BY d)', 'count(*) OVER (ORDER BY d)');

			+{ kind => 'exact', query => "SELECT id, ($window)::int, d FROM (" . relation(0) . ') s' };
		},
		1 => sub {
			+{ kind => 'exact', query => 'SELECT 0, count(*)::int, 0 FROM (' . scan(1) . ' ORDER BY d ' . limit() . ') s' };
		});
}

# Statements that may return any so many of the rows of their "pool".
sub limited_read
{
	my $top = sub {
		my ($pool, $rest, %more) = @_;

		return { kind => 'limited', order => 'ascending', pool => $pool, query => "$pool $rest", %more };
	};
	my $order = 'ORDER BY d' . pick('', '', ', id');

	return weighted(
		4 => sub { $top->('SELECT i.id, i.grp n, ' . distance() . ' d FROM items i', "$order LIMIT 10") },
		8 => sub { $top->(scan(pick(0, 0, 1)), "$order " . limit()) },
		5 => sub { $top->('SELECT * FROM (' . relation(1) . ') s', "$order " . limit()) },
		2 => sub { $top->(scan(0, 1), "$order " . limit() . ' FOR UPDATE OF i' . pick('', ' SKIP LOCKED')) },
		2 => sub { $top->('SELECT DISTINCT 0 id, 0 n, ' . distance() . ' d ' . from_where(0), 'ORDER BY d ' . limit()) },
		1 => sub {
			$top->('SELECT i.id, i.grp n, 1 - ' . distance() . ' d ' . from_where(0),
				'ORDER BY d DESC ' . limit(), order => 'descending');
		},
		3 => sub { $top->('SELECT * FROM (' . relation(1) . ') s', limit(), order => undef) },
		2 => sub {
			my $select = "SELECT i.id, probe.id n, i.v $table->{operator} probe.v d " . from_where(0);
			my $each = sub { "SELECT s.* FROM probes probe, LATERAL ($select $_[0]) s WHERE probe.id < 4" };

			+{ kind => 'limited', order => 'ascending for each n', pool => $each->(''), query => $each->("$order LIMIT 10") };
		});
}

# Ranks by distance, under a limit.  In the pool, "n" is the most that a row's
# rank may be.
sub ranked_read
{
	my ($d, $rows) = (distance(), from_where(0));
	my $ranks = sub { "SELECT * FROM (SELECT i.id, ($_[0] OVER (ORDER BY $d)) n, $d d $rows) s" };

	return {
		kind => 'ranked',
		order => 'ascending',
		pool => $ranks->('count(*)'),
		query => pick(
			$ranks->('row_number()') . ' WHERE n <= 10 ORDER BY n',
			$ranks->('row_number()') . ' ORDER BY n LIMIT 10',
			$ranks->('rank()') . ' WHERE id % 3 = 0 ORDER BY d LIMIT 10',
			$ranks->('rank()') . " WHERE id IN (SELECT id FROM tags WHERE tag = $probe) ORDER BY d LIMIT 10")
	};
}

sub paged_read
{
	my ($pool, $size, $breaks_ties) = (scan(0), pick(3, 10, 10, 25), chance(0.5));
	my $order = $breaks_ties ? 'd, id, n' : 'd';

	return {
		kind => 'paged',
		order => 'ascending',
		pool => $pool,
		breaks_ties => $breaks_ties,
		pages => [ map { "$pool ORDER BY $order LIMIT $size OFFSET " . $_ * $size } 0 .. 4 ]
	};
}

# A statement that changes "items", and returns what it changed.
sub write_statement
{
	local $vector = constant_vector();
	my $where = 'WHERE ' . condition(1);
	my $returning = 'RETURNING i.id, i.grp, ' . distance();

	return weighted(
		2 => sub { "DELETE FROM items i $where $returning" },
		1 => sub { 'DELETE FROM items i USING (' . relation(0) . ") s WHERE s.id = i.id $returning" },
		1 => sub { "UPDATE items i SET bare = bare + 1 WHERE i.id < 600 AND (" . condition(1) . ") $returning" },
		1 => sub { "UPDATE items i SET v = $vector WHERE i.id % 16 = 0 AND (" . condition(1) . ") $returning" },
		1 => sub {
			'INSERT INTO items AS i SELECT id + 100000, grp, bare, v, tenant FROM items i '
			  . 'WHERE i.id % 16 = 1 AND (' . condition(1) . ") $returning";
		});
}

sub policy
{
	local $vector = constant_vector();

	return pick(upper_bound(), upper_bound(), condition(0));
}

# Settings that lead to other plans and walks.  They change no exact answer.
sub planner_settings
{
	my %odds = (
		'annk.from_disk = off' => 0.7,
		'enable_seqscan = off' => 0.7,
		'enable_sort = off' => 0.5,
		'enable_hashagg = off' => 0.2,
		'enable_bitmapscan = off' => 0.1,
		'enable_hashjoin = off' => 0.1,
		'enable_incremental_sort = off' => 0.05,
		'work_mem = 64' => 0.05,
		'parallel_setup_cost = 0' => 0.05);

	return [ grep { chance($odds{$_}) } sort keys %odds ];
}

# Returns a random case for a table, which is a hash of its column's "type", its
# index's "operator" and "keys", and for each probe some "radii".  A case has:
#
#   kind       exact, limited, ranked or paged: how it is judged
#   query      the statement, or "pages" for several
#   pool       a query for all the rows that it may return, unless it is exact
#   order      how "d" runs, if the statement says
#   argument   the value of $1, if the statements are to be prepared
#   policy     a row security policy to run under, or undef
#   write      a statement to run first, or undef
#   settings   those of the planner
#   recall_1   whether to search at annk.recall = 1, and so exactly
sub random_case
{
	local ($table) = @_;
	local $probe = int rand @{ $table->{radii} };
	local $vector = pick((constant_vector()) x 4, "(SELECT v FROM probes WHERE id = $probe)", '$1');
	local $has_policy = chance(0.15);

	my $case = weighted(9 => \&exact_read, 8 => \&limited_read, 1 => \&ranked_read, 2 => \&paged_read);

	$case->{argument} = constant_vector() if $vector eq '$1';
	$case->{policy} = policy() if $has_policy;
	$case->{write} = write_statement() if !$has_policy && chance(0.15);
	$case->{settings} = planner_settings();
	$case->{recall_1} = chance(0.08);
	return $case;
}

1;
