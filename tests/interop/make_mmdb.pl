#!/usr/bin/perl
# make_mmdb.pl OUT VERSION: writes a MaxMind database of the lines FIRST,LAST,CODE on standard input.
# A fourth field adds a member of every type to that record. NO_ALIASES leaves out the ways from IPv6 to IPv4.
use strict;
use warnings;

use Math::Int128 qw(uint128);
use MaxMind::DB::Writer::Tree;

my ($path, $version) = @ARGV;
my %types = (country => 'map', iso_code => 'utf8_string', list => ['array', 'double'], single => 'float',
    on => 'boolean', low => 'int32', huge => 'uint128', raw => 'bytes');
my %extras = (list => [1.1, 0.1], single => 0.1, on => 1, low => -7, huge => uint128(1) << 100, raw => "\xff\0");
my $tree = MaxMind::DB::Writer::Tree->new(
    ip_version => $version, record_size => 28, database_type => 'Test', languages => ['en'],
    description => {en => 'Test'}, remove_reserved_networks => 0, alias_ipv6_to_ipv4 => $version == 6 && !$ENV{NO_ALIASES},
    map_key_type_callback => sub { $types{$_[0]} });

binmode STDIN, ':encoding(UTF-8)';
while (my $line = <STDIN>) {
    chomp $line;
    my ($first, $last, $code, $full) = split /,/, $line;
    next if $first =~ /^(2001::|2002:)/;    # These are aliases of IPv4.
    $tree->insert_range($first, $last, {country => {iso_code => $code}, $full ? %extras : ()});
}
open my $out, '>:raw', $path or die "$path: $!";
$tree->write_tree($out);
close $out or die "$path: $!";
