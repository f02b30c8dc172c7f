# annk_check() reports damage to each kind of page.  Scans, inserts and VACUUM
# that meet it raise an error, and never crash or loop.
#
# ANNK_TEST_FUZZ (30) sets how many copies of each index get random damage, and
# ANNK_TEST_SEED (1) varies it.
use strict;
use warnings;
use AnnkSafetyTest;
use AnnkTest;
use File::Copy 'copy';
use List::Util 'first';
use PostgreSQL::Test::Utils;
use Test::More;

srand($ENV{ANNK_TEST_SEED} // 1);

# Sizes and offsets from src/store/format.h, for an index of degree 8.
use constant { BLOCK => 8192, HEADER => 24, LABEL => 8, CONTENTS => 8160 };
use constant { LINK => 40, CELL => 4016, VECTOR => 16, CENTRE => 512, BOUND => 80 };
use constant { FINE_CODE => 104, INCLUDED => 130 };
use constant { FREE => 0, UNLINKED => 2, LINKED => 3, NONE => 0xFFFFFFFF, NAN => 0x7FC00000 };
my %META = (
	magic => 0, version => 4, dims => 20, code_bits => 22, nodes => 32, cells => 36, lists => 40,
	first_free_node => 48, free_nodes => 52, open_nulls => 100, pending => 104, walk => 2200,
	features => 3880);

my $node = start_node('main', settings => { statement_timeout => '60s', log_statement => 'none' });
$node->stop;
system_or_bail('pg_checksums', '--disable', '--no-sync', '--pgdata', $node->data_dir);
$node->start;

# The table gets no index but the one that is damaged.
sub create_items
{
	create_model($node, @_);
	add_labels($node);
	$node->safe_psql('postgres', 'DROP INDEX items_expr_idx');
	return;
}

create_items();

our $file;    # the bytes of the index that is being damaged

sub block_of
{
	my ($kind, $offset) = @_;

	for my $block (0 .. length($file) / BLOCK - 1)
	{
		my ($position, $number) = unpack 'LS', substr($file, ($block + 1) * BLOCK - LABEL, LABEL);

		return $block if page_kind($number) eq $kind && $position == int(($offset // 0) / CONTENTS);
	}
	die "no page of kind $kind";
}

# These take an offset in the contents of the pages of a kind, end to end.
sub get
{
	my ($kind, $offset, $format) = @_;

	return unpack $format // 'L', substr($file, block_of($kind, $offset) * BLOCK + HEADER + $offset % CONTENTS, 8);
}

sub put
{
	my ($kind, $offset, $value, $format) = @_;
	my $bytes = pack $format // 'L', $value;
	my $block = block_of($kind, $offset);

	substr($file, $block * BLOCK + HEADER + $offset % CONTENTS, length $bytes) = $bytes;
	return $block;
}

sub code_bytes
{
	return 8 + 16 * get('meta', $META{code_bits}, 'S');
}

# A node on the first page of links and of codes, whose vector is not zero.
sub linked_node
{
	return first { get('link', $_ * LINK + 6, 'C') == LINKED && get('vector', $_ * VECTOR) != 0 } 0 .. 100;
}

# A page holds a whole number of these.
sub link_at
{
	return $_[0] * LINK;
}

# A list that is in use, its record, its first cell, and that cell's record.
sub some_list
{
	return first { get('list', $_ * (12 + code_bytes())) != NONE } 0 .. 2;
}

sub list_at
{
	return some_list() * (12 + code_bytes()) + $_[0];
}

sub some_cell
{
	return get('list', list_at(0));
}

sub cell_at
{
	return int(some_cell() / 2) * CONTENTS + some_cell() % 2 * CELL + $_[0];
}

# An index with every kind of record: free nodes, pending rows and unlisted chains too.
sub prepare_original
{
	my ($metric, $storage) = @_;

	$node->safe_psql('postgres',
		'DROP INDEX IF EXISTS items_v; TRUNCATE items; ALTER SEQUENCE ids RESTART; SELECT add(700)');
	create_index($node, $metric, 'degree = 8, lists = 3, storage = ' . ($storage // 'full'));
	$node->safe_psql('postgres',
		'DELETE FROM items WHERE id % 7 = 0; VACUUM items; SELECT add(20); DELETE FROM items WHERE id % 9 = 0');
	is_sound($node, "the $metric index is sound at first");
	return;
}

# Makes a copy of the table and its index for each function, which damages
# $file.  Returns what those returned.
sub damage_copies
{
	my @damages = @_;
	my $paths = sub {
		"SELECT pg_relation_filepath(indrelid), pg_relation_filepath(indexrelid)
		 FROM pg_index WHERE indrelid = '$_[0]'::regclass;"
	};
	my ($original, @copies) = map { [ map { $node->data_dir . "/$_" } split /\|/ ] } split /\n/,
	  $node->safe_psql(
		'postgres',
		'SET client_min_messages = warning; BEGIN; DROP SCHEMA IF EXISTS copies CASCADE; CREATE SCHEMA copies;'
		  . $paths->('items')
		  . join('',
			map { "CREATE TABLE copies.t$_ (LIKE items INCLUDING ALL) WITH (autovacuum_enabled = off);" . $paths->("copies.t$_") }
			  0 .. $#damages)
		  . "UPDATE pg_class SET relfrozenxid = (SELECT relfrozenxid FROM pg_class WHERE relname = 'items')
			 WHERE relnamespace = 'copies'::regnamespace AND relkind = 'r';
			 COMMIT");
	my @results;

	$node->stop;
	for my $i (0 .. $#damages)
	{
		local $file = slurp_file($original->[1]);

		push @results, scalar $damages[$i]->();
		copy($original->[0], $copies[$i][0]) or die "could not copy: $!";
		truncate $copies[$i][1], 0 or die "could not truncate: $!";
		append_to_file($copies[$i][1], $file);
	}
	$node->start;
	return @results;
}

$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION finding(index regclass) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
		detail text;
		hint text;
	BEGIN
		PERFORM annk_check(index, true);
		RETURN 'sound';
	EXCEPTION WHEN index_corrupted OR feature_not_supported THEN
		GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
		RETURN concat_ws(' ', SQLERRM, detail, hint);
	END
	$$});

# Uses each copy in every way.  Returns for each annk_check's finding, whether a
# full scan was right, and the errors other than those that advise a REINDEX.
sub use_copies
{
	my ($count, $metric) = @_;
	my $operator = operator_of($metric);
	my $script = 'SET enable_seqscan = off; SET enable_sort = off; SET jit = off;';

	for my $table (map { "copies.t$_" } 0 .. $count - 1)
	{
		my $scan = "SELECT id FROM $table ORDER BY v $operator near(5) LIMIT";

		$script .= qq{
			\\echo ==
			\\warn ==
			SELECT finding('${table}_v_id_label_idx');
			SET annk.enable_custom_scan = off;
			SELECT 'right' WHERE ARRAY(SELECT id FROM ($scan 1000000) s ORDER BY id)
				= ARRAY(SELECT id FROM $table ORDER BY id);
			RESET annk.enable_custom_scan;
			SET annk.probes = 2;
			SELECT count(*) FROM ($scan 10) s;
			SET annk.router = hrt;
			SELECT count(*) FROM ($scan 10) s;
			RESET annk.probes;
			RESET annk.router;
			SELECT count(label) FROM (SELECT label FROM $table WHERE label = 'label 7' ORDER BY v $operator near(5) LIMIT 99) s;
			INSERT INTO $table SELECT id, vec(id) FROM generate_series(1001, 1050) id;
			VACUUM $table;
		};
	}

	my (undef, $out, $errors) = $node->psql('postgres', $script, on_error_stop => 0);
	my (undef, @outs) = split /^==$/m, $out, -1;
	my (undef, @errors) = split /^==$/m, $errors, -1;

	is(scalar @outs, $count, "the server survives $count damaged $metric indexes")
	  or BAIL_OUT("copy $#outs: $errors[-1]");
	return map {
		{
			finding => ($outs[$_] =~ /^\n(.*)/)[0] // '',
			right => scalar($outs[$_] =~ /^right$/m),
			refused => scalar($errors[$_] =~ /HINT:.*REINDEX/),
			strange => $errors[$_] =~ s/^.*ERROR:.*\nDETAIL:.*\nHINT:.*REINDEX.*(\nCONTEXT:.*)?$//mgr =~ s/^\s+//r
		}
	} 0 .. $count - 1;
}

# Each case: a name, the finding, and the damage, which returns the block that
# should be named, if just one is to blame.
my @cases = (
	[ 'magic number', qr/magic number/, sub { put('meta', $META{magic}, 7) } ],
	[ 'dimensions', qr/impossible number of dimensions/, sub { put('meta', $META{dims}, 0, 'S') } ],
	[ 'bound of nodes', qr/too few/, sub { put('meta', $META{nodes}, 4e9) } ],
	[ 'bound of cells', qr/too few/, sub { put('meta', $META{cells}, 4e9) } ],
	[ 'bound of lists', qr/too few/, sub { put('meta', $META{lists}, 4e9) } ],
	[ 'count of free nodes', qr/nodes are free/, sub { put('meta', $META{free_nodes}, 1) } ],
	[ 'first free node', qr/free nodes is broken/, sub { put('meta', $META{first_free_node}, linked_node()) } ],
	[ 'open cell', qr/open cell/, sub { put('meta', $META{open_nulls}, some_cell()) } ],
	[ 'lost pending list', qr/in no pending list/, sub { put('meta', $META{pending}, 0); undef } ],
	[ 'repeat in a pending list', qr/pending lists twice/, sub { put('meta', $META{pending} + 4, get('meta', $META{pending} + 8)) } ],
	[ 'calibration', qr/calibration holds a NaN/, sub { put('meta', $META{walk}, NAN) } ],
	[ 'count of blocks', qr/file is shorter/, sub { put('root', 0, 1e6) } ],
	[ 'short file', qr/file is shorter/, sub { substr($file, -2 * BLOCK) = ''; 1 } ],
	[ 'branch entry', qr/stray entry/, sub { put('branch', 0, 1e6) } ],
	[ 'lost leaf entry', qr/is missing/, sub { put('leaf', 0, 0) } ],
	[ 'crossed leaf entry', qr/Expected page/, sub { put('leaf', 0, block_of('link')); block_of('link') } ],
	[ 'first cell', qr/does not exist/, sub { put('list', list_at(0), 1e6) } ],
	[ 'lost list', qr/in no chain/, sub { put('list', list_at(0), NONE); undef } ],
	[ 'spread', qr/impossible spread/, sub { put('list', list_at(8), NAN) } ],
	[ "cell's list", qr/does not belong/, sub { put('cell', cell_at(0), some_list() + 1) } ],
	[ 'circle of cells', qr/reached before/, sub { put('cell', cell_at(4), some_cell()) } ],
	[ 'overfull cell', qr/has 401 entries/, sub { put('cell', cell_at(8), 401) } ],
	[ 'lost entry', qr/in no cell/, sub { put('cell', cell_at(8), get('cell', cell_at(8)) - 1); undef } ],
	[ "entry's node", qr/there are only/, sub { put('cell', cell_at(16), 1e6) } ],
	[ "entry's TID", qr/disagree about its TID/, sub { put('cell', cell_at(1616 + 4), 999, 'S') } ],
	[
		'repeated entry', qr/and again in cell/,
		sub {
			my $count = get('cell', cell_at(8));

			put('cell', cell_at(16 + 4 * $count), get('cell', cell_at(16)));
			put('cell', cell_at(1616 + 6 * $count), get('cell', cell_at(1616), 'a6'), 'a6');
			put('cell', cell_at(8), $count + 1);
		}
	],
	[ 'state', qr/impossible state/, sub { put('link', link_at(linked_node()) + 6, 9, 'C') } ],
	[ 'wrong state', qr/but in state/, sub { put('link', link_at(linked_node()) + 6, UNLINKED, 'C') } ],
	[ 'degree', qr/impossible state/, sub { put('link', link_at(linked_node()) + 7, 200, 'C') } ],
	[ 'edge', qr/there are only/, sub { put('link', link_at(linked_node()) + 8, 1e6) } ],
	[ 'loop', qr/edge to itself/, sub { put('link', link_at(linked_node()) + 8, linked_node()) } ],
	[ 'circle of free nodes', qr/free nodes is broken/, sub { put('link', link_at(get('meta', $META{first_free_node})) + 8, get('meta', $META{first_free_node})) } ],
	[ "code's levels", qr/disagrees with its vector/, sub { put('code', linked_node() * code_bytes() + 8, '', 'a32') } ],
	[ "code's norm", qr/disagrees with its vector/, sub { put('code', linked_node() * code_bytes(), NAN) } ],
	[ 'changed vector', qr/disagrees with its vector/, sub { put('vector', linked_node() * VECTOR, 555, 'f'); undef } ],
	[ 'vector', qr/vector of node \d+ is not finite/, sub { put('vector', linked_node() * VECTOR, NAN) } ],
	[ "list's centre", qr/centre of list/, sub { put('list_centre', some_list() * CENTRE, NAN) } ],
	[ "cell's centre", qr/centre of cell/, sub { put('cell_centre', some_cell() * CENTRE, NAN) } ],
	[ "cell's extent", qr/outside the bound of cell/, sub { put('bound', some_cell() * BOUND + 12, 0) } ],
	[ "cell's axis", qr/outside the bound of cell/, sub { put('bound', some_cell() * BOUND + 16, '', 'a32') } ],
	[ 'word', qr/disagree with their words/, sub { put('strip', 2 * CONTENTS + 8 + 4 * linked_node(), 1); undef } ],
	[ 'included number', qr/another vector or included value/, sub { put('strip', CONTENTS + 8 + 4 * linked_node(), 1e6); undef } ],
	[ 'included length', qr/has 999 bytes/, sub { put('included', linked_node() * INCLUDED, 1000, 'S') } ],
	[ 'extent', qr/slots of table block 1 are impossible/, sub { put('extent', 12, 1e6) } ],
	[ 'shared slots', qr/shares its slots/, sub { put('extent', 8, 1) } ],
	[ 'slot', qr/TID map does not lead/, sub { put('slot', 0, 0); undef } ],
	[ 'hash entry', qr/Hash entry 0/, sub { put('hash', 4, 1e6) } ],
	[ 'origin', qr/origin is not finite/, sub { put('origin', 0, NAN) } ]);

for my $kind (qw(meta root branch leaf), @PAGE_KINDS)
{
	push @cases,
	  [
		"zeroed $kind page", qr/not an annk page|magic number/,
		sub { my $block = block_of($kind); substr($file, $block * BLOCK, BLOCK) = "\0" x BLOCK; $block }
	  ];
}

prepare_original('ip');
my @blocks = damage_copies(map { $_->[2] } @cases);
my @outcomes = use_copies(scalar @cases, 'ip');
for my $i (0 .. $#cases)
{
	my ($name, $finding) = @{ $cases[$i] };
	my $outcome = $outcomes[$i];
	my $block = $blocks[$i] // '\d+';

	like($outcome->{finding}, qr/damaged at block $block .*$finding.*REINDEX/, "$name: reported");
	ok($outcome->{strange} eq '' && ($outcome->{right} || $outcome->{refused}),
		"$name: a right answer, or advice to REINDEX")
	  or diag $outcome->{strange};
}

# A later format, of which nothing but the version is known; and an unknown feature
damage_copies(
	(sub { put('meta', $META{version}, 99); put('meta', 8, "\xAB" x 8160, 'a8160') }) x 2,
	sub { put('meta', $META{features}, get('meta', $META{features}) | 0x80000000) });
for my $case ([ 't0', 'format version 99' ], [ 't2', 'features 0x80000000' ])
{
	my ($table, $detail) = @$case;

	for my $sql (
		"SET enable_seqscan = off; SELECT id FROM copies.$table ORDER BY v <#> near(1) LIMIT 1",
		"INSERT INTO copies.$table VALUES (0, near(0))",
		"VACUUM copies.$table", "SELECT annk_check('copies.${table}_v_id_label_idx')")
	{
		like(
			($node->psql('postgres', $sql))[2],
			qr/newer version of annk.*$detail.*Install the newer annk, or REINDEX/s,
			"$detail: $sql");
	}
}
is($node->safe_psql('postgres', "REINDEX INDEX copies.t0_v_id_label_idx; SELECT finding('copies.t0_v_id_label_idx')"),
	'sound', 'later format: REINDEX mends it');
is($node->psql('postgres', 'DROP INDEX copies.t1_v_id_label_idx; INSERT INTO copies.t1 VALUES (0, near(0))'),
	0, 'later format: DROP INDEX works');

# Overwrites a few bytes of a page, most often near the start of its contents.
sub scramble
{
	my $kinds = [qw(meta meta meta root branch leaf list list cell cell link link code vector list_centre cell_centre hash origin bound strip included extent slot)];
	my $block = block_of($kinds->[ rand @$kinds ]);
	my $reach = (BLOCK - HEADER) * rand()**4;

	substr($file, $block * BLOCK + HEADER + rand($reach + 128) % (BLOCK - HEADER), 1) =
	  chr((0, 1, 0x7F, 0xFF, rand 256, rand 256)[ rand 6 ])
	  for 0 .. rand 4;
	return $block;
}

for my $metric (qw(ip l2 cosine))
{
	my $count = $ENV{ANNK_TEST_FUZZ} // 30;

	prepare_original($metric) if $metric ne 'ip';
	@blocks = damage_copies((\&scramble) x $count);
	@outcomes = use_copies($count, $metric);

	# As in a B-tree, a TID that leads out of the table is the heap's to report.
	is_deeply(
		[
			map { "copy $_, block $blocks[$_]: $outcomes[$_]{finding} $outcomes[$_]{strange}" }
			  grep { $outcomes[$_]{strange} =~ s/^.*could not (read block|open file).*(\nCONTEXT:.*)?\s*//mgr ne '' } 0 .. $count - 1
		],
		[],
		"random damage, $metric: every error advises a REINDEX");
	is_deeply([ grep { $_->{finding} eq 'sound' && (!$_->{right} || $_->{refused}) } @outcomes ],
		[], "random damage, $metric: what passes annk_check works");
}

# Fine codes, which take the place only of longer vectors
$node->safe_psql('postgres', 'DROP TABLE items CASCADE; DROP SEQUENCE ids; DROP FUNCTION add, vec, near, tenant_of, compare_filters');
create_items(dims => 28);
prepare_original('l2', 'compact');

sub fine_code_at
{
	return FINE_CODE * (first { get('link', $_ * LINK + 6, 'C') == LINKED && $_ > 20 } 0 .. 70) + $_[0];
}

@cases = (
	[ 'error', qr/fine code of node \d+ is not valid/, sub { put('fine_code', fine_code_at(0), NAN) } ],
	[ 'origin', qr/fine code of node \d+ is not valid/, sub { put('fine_code', fine_code_at(4), 200, 'C') } ],
	[ 'levels', qr/disagrees with its vector/, sub { put('fine_code', fine_code_at(8), '', 'a96') } ],
	[
		'understated error', qr/another vector in the table|disagrees with its vector/,
		sub { put('fine_code', fine_code_at(0), get('fine_code', fine_code_at(0), 'f') * 0.9, 'f') }
	]);
damage_copies(map { $_->[2] } @cases);
@outcomes = use_copies(scalar @cases, 'l2');
for my $i (0 .. $#cases)
{
	like($outcomes[$i]{finding}, $cases[$i][1], "a fine code's $cases[$i][0]: reported");
	ok($outcomes[$i]{right} && $outcomes[$i]{strange} eq '', "a fine code's $cases[$i][0]: no row is lost")
	  or diag $outcomes[$i]{strange};
}

done_testing();
