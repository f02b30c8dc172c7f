# The test of what release 0.1 wrote, on a server where it also opens an index
# of halfvec.
use strict;
use warnings;
use AnnkTest; # now, or PostgreSQL::Test would not be initialised

do('./test/t/ops_release.pl') // die $@ || $!;
