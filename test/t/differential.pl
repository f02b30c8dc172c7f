# Random statements on real[] columns mean the same with and without the index.
use strict;
use warnings;
use AnnkDifferential;
use Test::More;

run_differential('annk', 'real[]');
done_testing();
