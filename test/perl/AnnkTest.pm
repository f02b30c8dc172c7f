# What annk's TAP tests share.  A test begins:
#
#     use strict;
#     use warnings;
#     use AnnkTest;
#     use Test::More;
#
#     my $node = start_node('main');
#
# Nodes are PostgreSQL::Test::Cluster objects.
package AnnkTest;

use strict;
use warnings;

use Exporter 'import';
use File::Basename 'dirname';
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;

our @EXPORT = qw(start_node init_node start_standby crash_and_recover old_installation);

# Starts a server with data checksums, and creates annk in database "postgres".
#
#   settings      a hash of lines for postgresql.conf
#   extensions    a list of the extensions to create instead of annk
#   install_path  the installation to use, such as old_installation()
#
# Other options, such as allows_streaming, go to the node's init().
sub start_node
{
	my ($name, %options) = @_;
	my $extensions = delete $options{extensions} // ['annk'];
	my $node = init_node($name, %options);

	$node->start;
	$node->safe_psql('postgres', "CREATE EXTENSION $_ CASCADE") for @$extensions;
	return $node;
}

# The same, but the server is not started, and so has no extensions.
sub init_node
{
	my ($name, %options) = @_;
	my $settings = delete $options{settings} // {};
	my $install_path = delete $options{install_path};
	my $node = PostgreSQL::Test::Cluster->new($name,
		$install_path ? (install_path => $install_path) : ());

	$node->init(%options,
		extra => [ '--data-checksums', '--no-locale', '--encoding=UTF8', @{ $options{extra} // [] } ]);

	# The defaults log every statement, and with streaming have 1 MB of buffers.
	# A plan with a disabled node costs so much that JIT would compile it at every call.
	configure($node, { log_statement => 'ddl', shared_buffers => '32MB', jit => 'off', %$settings });

	# A standby may lag by more than the 128 MB after which a checkpoint would recycle WAL.
	configure($node, { wal_keep_size => '2GB' }) if $options{allows_streaming};
	return $node;
}

# Starts a streaming standby of a node that was started with allows_streaming.
# Its one option is "settings", as above.
sub start_standby
{
	my ($primary, $name, %options) = @_;
	my $standby = PostgreSQL::Test::Cluster->new($name);

	$primary->backup($name);
	$standby->init_from_backup($primary, $name, has_streaming => 1);
	configure($standby, $options{settings} // {});
	$standby->start;
	return $standby;
}

# Stops a node with no checkpoint and starts it again, so that it replays WAL.
sub crash_and_recover
{
	my ($node) = @_;

	$node->stop('immediate');
	$node->start;
	return;
}

# The oldest supported server, with annk installed, or undef.  test/run stages
# one for each test that has "upgrade" in its name.
sub old_installation
{
	return $ENV{ANNK_OLD_BINDIR} ? dirname($ENV{ANNK_OLD_BINDIR}) : undef;
}

sub configure
{
	my ($node, $settings) = @_;

	for my $name (sort keys %$settings)
	{
		my $value = $settings->{$name} =~ s/(['\\])/$1$1/gr;

		$node->append_conf('postgresql.conf', "$name = '$value'");
	}
	return;
}

1;
