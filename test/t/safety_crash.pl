# The server dies in the middle of a build, an insert, a training, a split and a
# VACUUM, and recovers to a sound index that has every committed row.
#
# A signal cannot be aimed between two edits.  So the server is stopped dead
# after the statement, and its WAL is cut off after the chosen edit, as if the
# rest had never left memory.  No data page is written meanwhile.
use strict;
use warnings;
use AnnkSafetyTest;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;

use constant SEGMENT => 16 * 1024 * 1024;

my $node = start_node(
	'main',
	extensions => [qw(annk pageinspect pg_prewarm)],
	settings => {
		wal_level => 'replica',
		wal_consistency_checking => 'generic',
		autovacuum => 'off',
		bgwriter_lru_maxpages => 0,
		checkpoint_timeout => '1d',
		max_wal_size => '4GB'
	});
create_model($node);

sub lsn_number
{
	my ($high, $low) = split m{/}, $_[0];

	return hex($high) << 32 | hex($low);
}

# Runs the statement.  Returns for each of its WAL records the position, the
# resource manager, and the kinds of the pages of items_v that it changed.
sub records_of
{
	my ($sql) = @_;

	# VACUUM would read pages that are not in memory through a ring, and write them.
	my ($start, $end, $filenode, $labels) = (split /\n/, $node->safe_psql(
		'postgres', qq{
		SELECT FROM pg_class WHERE CASE WHEN relname IN ('items', 'items_v') THEN pg_prewarm(oid) < 0 END;
		SELECT pg_current_wal_insert_lsn();
		$sql;
		CREATE TEMP TABLE forces_a_flush ();
		SELECT pg_current_wal_flush_lsn();
		SELECT pg_relation_filenode('items_v');
		SELECT string_agg(encode(substr(get_raw_page('items_v', block::int), 8189, 2), 'hex'), ' ' ORDER BY block)
		FROM generate_series(0, pg_relation_size('items_v') / 8192 - 1) block}))[ 0, -3, -2, -1 ];
	my @kinds = map { page_kind(unpack 'S', pack 'H*', $_) } split / /, $labels;
	my ($dump) =
	  run_command([ 'pg_waldump', '--path', $node->data_dir . '/pg_wal', '--start', $start, '--end', $end ]);

	return map {
		my $line = $_;
		my %seen;
		my @pages = grep { !$seen{$_}++ } map { $kinds[$_] } $line =~ m{/$filenode (?:fork main )?blk (\d+)}g;

		{ lsn => lsn_number($line =~ /lsn: (\S+),/), edit => join(' ', $line =~ /^rmgr: (\w+)/, @pages) }
	} split /\n/, $dump;
}

sub cut_wal
{
	my ($lsn) = @_;
	my $directory = $node->data_dir . '/pg_wal';
	my $last = sprintf '%08X%08X%08X', 1, $lsn >> 32, ($lsn & 0xFFFFFFFF) / SEGMENT;

	unlink map { "$directory/$_" } grep { /^[0-9A-F]{24}$/ && $_ gt $last } slurp_dir($directory);
	truncate "$directory/$last", $_ or die "could not truncate $last: $!" for $lsn % SEGMENT, SEGMENT;
	return;
}

# Repeats the statement until it makes the edit, and dies just after the nth.  An
# edit is a pattern, and may be a run of several with commas between them.
sub crash_after
{
	my ($edit, $nth, $sql) = @_;
	my $before = $edit =~ tr/,//;
	my %made;

	for (1 .. 30)
	{
		my @records = records_of($sql);
		my @edits = map { $_->{edit} } @records;

		@made{@edits} = ();
		my $at = (grep { join(', ', @edits[ $_ - $before .. $_ ]) =~ /^$edit$/ } $before .. $#edits)[ $nth - 1 ] // next;

		$node->stop('immediate');
		cut_wal($records[ $at + 1 ]{lsn});
		$node->start;
		return;
	}
	die "\"$sql\" never made the edit \"$edit\", only: " . join ', ', sort keys %made;
}

sub survives
{
	my ($name, $edit, $nth, $sql) = @_;

	crash_after($edit, $nth, $sql);
	is_sound($node, $name);
	return;
}

sub count_rows
{
	return $node->safe_psql('postgres', 'SELECT count(*) FROM items');
}

$node->safe_psql('postgres', 'SELECT add(245)');
create_index($node, 'ip', 'degree = 8, hrt = off');

survives('untrained, with a node reserved', 'Generic meta link', 2, 'SELECT add(3)');
is(count_rows(), 245, 'the committed rows are there, and no others');

# The file keeps all the blocks that the lost records added.
survives('while pages are added', 'Generic branch root', 1, 'SELECT add(20)');
survives('in training, with an outlier in its chain', 'Generic cell link', 1, 'SELECT add(20)');
survives('just trained, with all rows pending', 'Generic meta list cell', 1, 'SELECT add(20)');
survives('with a row just pending', 'Generic meta link code', 1, 'SELECT add(1)');
survives('with a batch half linked', 'Generic cell link', 10, 'SELECT add(20)');
survives('splitting a cell, with the new one empty', 'Generic meta list cell', 1, 'SELECT add(40)');
survives('splitting a cell, with its rows moved', 'Generic meta cell', 1, 'SELECT add(40)');

my $new_list = 'Generic list, Generic list_centre, Generic sketch, Generic list';
my $lists = "SELECT lists FROM annk_info('items_v')";
survives('splitting a list, with one cell moved', "$new_list, Generic meta list cell", 1, 'SELECT add(100)');
is($node->safe_psql('postgres', $lists), 2, 'there are two lists');
survives('splitting a list, with the new one unused', $new_list, 1, 'SELECT add(100)');
is($node->safe_psql('postgres', $lists), 2, 'there are still two');

$node->safe_psql('postgres', 'SELECT add(200)');

# A commit would remove the old file.  Switching the WAL flushes it instead.
survives('in a build', 'XLOG.* link.*', 1, 'BEGIN; REINDEX INDEX items_v; SELECT pg_switch_wal()');

$node->safe_psql('postgres', 'DELETE FROM items WHERE id % 10 > 0');
my $rows = count_rows();
my $vacuum = 'VACUUM (INDEX_CLEANUP ON) items';
survives('in VACUUM, with some nodes dead', 'Generic link', 1, $vacuum);
survives('in VACUUM, merging cells', 'Generic meta cell', 1, $vacuum);
survives('in VACUUM, with some nodes free', 'Generic meta link', 1, $vacuum);
is(count_rows(), $rows, 'the rows that were not deleted are there');

$node->safe_psql('postgres', "SELECT add(50); $vacuum; SELECT add(50)");
crash_and_recover($node);
is_sound($node, 'once the VACUUM is finished, and its nodes reused');

$node->safe_psql('postgres', 'ALTER TABLE items SET UNLOGGED; SELECT add(40); CHECKPOINT');
crash_and_recover($node);
is(count_rows(), 0, 'an unlogged table is empty after a crash');
is_sound($node, 'so is its index');
$node->safe_psql('postgres', 'SELECT add(400)');
is_sound($node, 'which works');

done_testing();
