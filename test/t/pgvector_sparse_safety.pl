# An index of sparse vectors gives right answers beside writers, on the primary
# and on a standby, and is sound after crashes.  annk_check() reports damage to
# its chunks and segments, and nothing that meets the damage crashes.
#
# ANNK_TEST_CRASHES (2) makes the test longer, and ANNK_TEST_SEED (1) varies it.
use strict;
use warnings;
use AnnkSafetyTest;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $seed = $ENV{ANNK_TEST_SEED} // 1;
my $timeout = "SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s'";
srand($seed);

my $primary = start_node(
	'primary',
	extensions => ['annk_pgvector'],
	allows_streaming => 1,
	settings => { wal_consistency_checking => 'generic', shared_buffers => '1MB' });
create_model($primary, sparse => 1, dims => 24);
create_index($primary, (qw(l2 ip cosine l1))[ $seed % 4 ], undef, $seed % 2);
my $standby = start_standby($primary, 'standby',
	settings => { hot_standby_feedback => 'on', max_standby_streaming_delay => -1 });

for my $crash (1 .. $ENV{ANNK_TEST_CRASHES} // 2)
{
	my $workload = start_workload($primary, int rand 1e9, 1e6, \my $errors);
	my $rows = int(300 + rand 400);
	my (undef, undef, $error) = $standby->psql(
		'postgres', qq{
		$timeout;
		DO \$\$
		DECLARE
			goal int8 := last_value + $rows FROM ids;
		BEGIN
			WHILE last_value < goal FROM ids LOOP
				PERFORM compare(near(last_value)), pg_sleep(0.01) FROM ids;
				COMMIT;
			END LOOP;
		END \$\$});

	is($error, '', 'the standby gives right answers beside replay');
	crash_and_recover($primary);
	$workload->finish;
	unlike($errors, qr/ERROR/, 'the writers and readers met no error');
	is_sound($primary, "sound after crash $crash");
}

$primary->stop('immediate');
$standby->promote;
is_sound($standby, 'the standby is sound when promoted');

# ---- Damage ----

my $node = $standby;
$node->safe_psql(
	'postgres', q{
	DROP INDEX items_v; TRUNCATE items; ALTER SEQUENCE ids RESTART; SELECT add(100)});
create_index($node, 'l2');

my $path = $node->data_dir . '/' . $node->safe_psql('postgres', "SELECT pg_relation_filepath('items_v')");
$node->stop;
system_or_bail('pg_checksums', '--disable', '--no-sync', '--pgdata', $node->data_dir);
my $sound = slurp_file($path);

# Offsets in the contents of the first page of an array.  The last three arrays
# that have pages are the chunks, the manifest and the segments' pages.
use constant { BLOCK => 8192, HEADER => 24, LABEL => 8, HEADS => 4 };
my %first_page;
for my $start (map { $_ * BLOCK } 0 .. length($sound) / BLOCK - 1)
{
	my ($position, $kind) = unpack 'LS', substr($sound, $start + BLOCK - LABEL, LABEL);

	$first_page{$kind} = $start + HEADER if $position == 0 && $kind < 0x100;
}
my ($heads, $chunks, $manifest, $pages) = @first_page{ HEADS, (sort { $a <=> $b } keys %first_page)[ -3 .. -1 ] };
my ($slots, $lists) = unpack 'LL', substr($sound, $manifest + 12, 8);
my $words = $pages + 8;
my $dictionary = $words + 4 * (2 * $slots + 1);
my $postings = $dictionary + 12 * ($lists + 1);

# Each is a name, where a word is changed and to what, and the detail expected.
my @damages = (
	[ 'a count of non-zeros', $heads + 4, 20000, 'has 20000 non-zeros' ],
	[ 'a first chunk', $heads, 1e6, 'hold no vector' ],
	[ 'a dimension', $chunks + 4, 24, 'hold no vector' ],
	[ 'a value', $chunks + 64, 0x7FC00000, 'hold no vector' ],
	[ 'a count of slots', $manifest + 12, 70000, 'impossible counts' ],
	[ 'a count of rows', $manifest + 24, 5, 'miscounts' ],
	[ 'a serial number', $pages, 99, 'belongs to another' ],
	[ 'a node', $words, 1e6, 'which is no row' ],
	[ 'a norm', $words + 4 * $slots, 0x7F000000, 'wrong norm' ],
	[ 'a fence', $dictionary - 4, 9, 'impossible posting list' ],
	[ 'the start of a list', $dictionary + 16, 1e8, 'impossible posting list' ],
	[ 'a posting', $postings, 0, "not its rows'" ]);

# Each is done to a copy of the index, which has a table of its own.
$node->start;
my @paths = map {
	$node->safe_psql(
		'postgres', qq{
		CREATE TABLE copy$_ WITH (autovacuum_enabled = off) AS TABLE items;
		CREATE INDEX index$_ ON copy$_ USING annk (v sparsevec_l2_ops);
		SELECT current_setting('data_directory') || '/' || pg_relation_filepath('index$_')})
} 0 .. $#damages;
$node->stop;
for my $number (0 .. $#damages)
{
	my (undef, $offset, $value) = @{ $damages[$number] };

	open my $file, '+<:raw', $paths[$number] or die "cannot open $paths[$number]: $!";
	seek $file, $offset, 0;
	print $file pack 'L', $value;
	close $file;
}

$node->start;
for my $number (0 .. $#damages)
{
	my ($name, undef, undef, $detail) = @{ $damages[$number] };
	my (undef, $output, $error) = $node->psql(
		'postgres', qq{
		$timeout; SET enable_seqscan = off;
		SELECT annk_check('index$number');
		\\warn checked
		SELECT count(*) FROM (SELECT FROM copy$number ORDER BY v <-> near(2) LIMIT 99) nearest;
		INSERT INTO copy$number TABLE items;
		DELETE FROM copy$number WHERE id % 2 = 1;
		VACUUM copy$number;
		SELECT 'alive'}, on_error_stop => 0);

	like("$error\n$output", qr/is damaged.*\Q$detail\E.*checked.*alive$/s, "damage to $name is reported");
}

done_testing();
