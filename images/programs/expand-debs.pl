# Copies a folder of .deb files with their data uncompressed, on all CPUs: expand-debs.pl FROM TO
# The minimal system is unpacked twice, and decompressing it takes longer than either time.
use strict;
my ($from, $to) = @ARGV;
my $HEADER_BYTES = 60;

sub contents_of {
    my ($mode, @source) = @_;
    open my $input, $mode, @source or die "$source[0]: $!\n";
    my $bytes = do { local $/; <$input> };
    close $input or die "cannot read $source[-1]\n";
    return $bytes;
}

# A .deb is an ar archive, in which the data follows the version and the control files.
sub expand {
    my $name = shift;
    my $deb = contents_of('<:raw', "$from/$name");
    my $data = contents_of('-|:raw', 'dpkg-deb', '--fsys-tarfile', "$from/$name");
    my $start = length "!<arch>\n";
    until (substr($deb, $start, 8) eq 'data.tar') {
        die "$name has no data\n" if $start >= length $deb;
        my $size = substr $deb, $start + 48, 10;
        $start += $HEADER_BYTES + $size + $size % 2;
    }
    my $header = sprintf "%-48s%-10d`\n", 'data.tar', length $data;
    open my $output, '>:raw', "$to/$name" or die "$to/$name: $!\n";
    print {$output} substr($deb, 0, $start), $header, $data;
    close $output or die "$to/$name: $!\n";
}

mkdir $to;
opendir my $folder, $from or die "$from: $!\n";
my @names = sort { -s "$from/$b" <=> -s "$from/$a" } grep { /\.deb$/ } readdir $folder;
my $workers = contents_of('-|', 'nproc') + 0;
for my $worker (0 .. $workers - 1) {
    next if fork // die "cannot fork: $!\n";
    expand($names[$_]) for grep { $_ % $workers == $worker } 0 .. $#names;
    exit;
}
my $failed = 0;
$failed ||= $? while wait > 0;
exit($failed ? 1 : 0);
