# A standby gives right answers while its primary inserts, splits and vacuums,
# and has a sound index when it is promoted after the primary dies.
use strict;
use warnings;
use AnnkSafetyTest;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = start_node('primary', allows_streaming => 1,
	settings => { wal_consistency_checking => 'generic' });
create_model($primary);
add_labels($primary);
my $standby = start_standby($primary, 'standby',
	settings => { hot_standby_feedback => 'on', max_standby_streaming_delay => -1 });

$primary->safe_psql('postgres', 'SELECT add(300)');
create_index($primary, 'cosine', 'degree = 8');
$primary->safe_psql(
	'postgres', q{
	CREATE FUNCTION try_check() RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM annk_check('items_v', true);
	EXCEPTION WHEN object_in_use THEN
	END
	$$;
	CREATE UNLOGGED TABLE unlogged (v real[]);
	CREATE INDEX unlogged_v ON unlogged USING annk (v)});
$primary->wait_for_catchup($standby);
is_sound($standby, 'the standby has the build');
like(
	($standby->psql('postgres', "SELECT annk_check('unlogged_v')"))[2],
	qr/cannot access unlogged index/,
	'but not the unlogged index');

# Scans and checks on the standby until it has seen so many rows added.
sub read_beside_replay
{
	my ($rows) = @_;

	return (
		$standby->psql(
			'postgres', qq{
			SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
			DO \$\$
			DECLARE
				goal int8 := last_value + $rows FROM ids;
			BEGIN
				WHILE last_value < goal FROM ids LOOP
					PERFORM compare(near(last_value)), try_check(), pg_sleep(0.01) FROM ids;
					COMMIT;
				END LOOP;
			END \$\$}))[2];
}

my $workload = start_workload($primary, 1, 1e6, \my $errors);
is(read_beside_replay(1200), '', 'right answers, and no false alarm, beside replay');

$standby->safe_psql('postgres', 'SELECT pg_wal_replay_pause()');
$standby->poll_query_until('postgres', "SELECT pg_get_wal_replay_pause_state() = 'paused'")
  or die 'replay did not pause';
is_sound($standby, 'sound wherever replay pauses');
$standby->safe_psql('postgres', 'SELECT pg_wal_replay_resume()');

$primary->stop('immediate');
$workload->finish;
unlike($errors, qr/ERROR/, 'the writers met no error');
$standby->promote;
is_sound($standby, 'sound when promoted');

$standby->safe_psql('postgres', 'DELETE FROM items WHERE id % 2 = 0; VACUUM items; SELECT add(100)');
is_sound($standby, 'and after it has taken writes');
is( $standby->safe_psql(
		'postgres',
		"INSERT INTO unlogged VALUES ('{1}'); SELECT count(annk_check('unlogged_v', true))"),
	1,
	'the unlogged index works');

done_testing();
