# Connects standard input and output to a port of the container's loopback, for `boot --port` and for service tests:
# relay.pl PORT [ADDRESS...]
use strict;
use Socket qw(:DEFAULT inet_pton);

my ($port, @addresses) = @ARGV;
@addresses = ('127.0.0.1') if !@addresses;
my $socket;

sub connects {
    my ($address) = @_;
    my ($family, $pack) = $address =~ /:/ ? (AF_INET6, \&pack_sockaddr_in6) : (AF_INET, \&pack_sockaddr_in);
    return if !socket $socket, $family, SOCK_STREAM, 0;
    # While nothing listens on a high port, the kernel may choose it for this end too.
    return connect($socket, $pack->($port, inet_pton($family, $address))) && getsockname($socket) ne getpeername($socket);
}

# The server may not be listening yet.
until (connects($addresses[0])) {
    push @addresses, shift @addresses;
    select undef, undef, undef, 0.05;
}

sub copy {
    my ($from, $to) = @_;
    select $to;
    $| = 1;
    while (sysread $from, my $bytes, 65536) { print $bytes or last }
}

if (!(fork // die "cannot fork: $!\n")) {
    copy(\*STDIN, $socket);
    shutdown $socket, 1;
    exit;
}
copy($socket, \*STDOUT);
