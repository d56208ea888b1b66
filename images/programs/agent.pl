# Answers mkhere's questions about files, in order, for as long as a call lasts.
# Requests and answers are each preceded by their length; a request is a list of strings.
use strict;
$0 = 'mkhere-agent';
$SIG{PIPE} = sub { };
my $lgetxattr = 0 + shift;
# An engine can lose the end of input of an exec that is just starting. Once mkhere has answered us, it cannot.
alarm 30;

mkdir '/run/mkhere';
open my $in_use, '>>', '/run/mkhere/in-use' or die "cannot write to /run/mkhere: $!\n";
flock $in_use, 1;
utime undef, undef, $in_use;

my $root_device = (stat '/')[0];
# Their times tell only when the container was made or last used.
my %is_temporary = map { $_ => 1 } qw(/tmp /var/tmp /run /etc /etc/mtab /dev /proc /sys);

# Three fields, each ended by a zero byte: the numbers, the link, the capability.
# It leaves out what an export has no use for, so that the answer stays the same for longer.
sub describe {
    my $path = shift;
    my @stat = lstat $path or return "\0\0\0";
    my ($link, $capability, $inode, $size) = ('', '', '', 0);
    $stat[9] = 0 if $is_temporary{$path};
    if (-l _) {
        $link = readlink $path;
    } elsif (-f _) {
        $size = $stat[7];
        $inode = ($stat[0] == $root_device ? '' : $stat[0]) . ":$stat[1]" if $stat[3] > 1;
        my ($name, $value) = ('security.capability', "\0" x 64);
        my $length = syscall $lgetxattr, "$path", $name, $value, 64;
        $capability = unpack 'H*', substr $value, 0, $length if $length > 0;
    }
    return "@stat[2, 4, 5, 6, 9] $size $inode\0$link\0$capability\0";
}

# A line that changes whenever a file's bytes do: no program can set a ctime. It is empty for a file that changed so
# lately that another change could get the same ctime. A mounted disk may round times, or have another clock.
sub stamp {
    my $now = time;
    my @stat = stat shift;
    return "none\n" if !-f _;
    return $stat[10] < $now - ($stat[0] == $root_device ? 0 : 2) ? "@stat[1, 7, 9, 10]\n" : "\n";
}

sub names_in {
    my $path = shift;
    lstat $path;
    -d _ && opendir my $folder, $path or return;
    my @names = sort grep { $_ ne '.' && $_ ne '..' } readdir $folder;
    return @names;
}

sub walk {
    my ($base, $prefix, $answer) = @_;
    for my $name (names_in("$base/$prefix" =~ s{(?<=.)/$}{}r)) {
        $$answer .= "$prefix$name\0" . describe("$base/$prefix$name");
        walk($base, "$prefix$name/", $answer) if -d _;
    }
}

sub open_regular {
    my $path = shift;
    -f $path && open my $file, '<:raw', $path or return;
    return $file;
}

sub spawn {
    my ($input, $stdout, @command) = @_;
    my ($stdin, $stderr) = map { open my $file, '+>', undef or die "cannot write to /tmp: $!\n"; $file } 1, 2;
    syswrite $stdin, $input;
    sysseek $stdin, 0, 0;
    my $child = fork // die "cannot fork: $!\n";
    return $child, $stderr if $child;
    open STDIN, '<&', $stdin;
    open STDOUT, '>&', $stdout;
    open STDERR, '>&', $stderr;
    umask 022;
    exec { $command[0] } @command;
    exit 127;
}

# Waits for a command, and returns its status and its errors.
sub result_of {
    my ($child, $stderr) = @_;
    waitpid $child, 0;
    my $status = $? & 127 ? 128 + ($? & 127) : $? >> 8;
    seek $stderr, 0, 0;
    local $/;
    return pack 'N N/a*', $status, scalar <$stderr>;
}

sub run {
    my $input = shift;
    pipe my $reader, my $writer or die "cannot make a pipe: $!\n";
    my @started = spawn($input, $writer, @_);
    close $writer;
    my $output = do { local $/; <$reader> };
    return result_of(@started) . $output;
}

# Starts a command that writes to a FIFO, which mkhere has opened. It ends by itself once nobody reads that.
my %errors_of;
sub start {
    my ($fifo, $input, @command) = @_;
    # While this end is open too, opening the other cannot block, even if mkhere has just gone.
    open my $both_ends, '+<', $fifo or die "$fifo: $!\n";
    open my $stdout, '>', $fifo or die "$fifo: $!\n";
    my $F_SETPIPE_SZ = 1031;
    fcntl $stdout, $F_SETPIPE_SZ, 1 << 20;
    my ($child, $stderr) = spawn($input, $stdout, @command);
    $errors_of{$child} = $stderr;
    return $child;
}

my $has_sha;
my %answers;
%answers = (
    hold => sub { alarm 0; $$ },
    stat => \&describe,
    stamps => sub { join '', map { stamp($_) } @_ },
    batch => sub { join '', map { pack 'N/a*', answer($_) } unpack '(N/a*)*', shift },
    list => sub { join "\0", names_in(shift) },
    walk => sub { my $answer = ''; walk(shift, '', \$answer); $answer },
    read => sub {
        my ($path, $offset, $length) = @_;
        my ($file, $bytes) = (scalar open_regular($path), '');
        return '' if !$file || !sysseek $file, $offset, 0;
        1 while length $bytes < $length && sysread $file, $bytes, $length - length $bytes, length $bytes;
        return $bytes;
    },
    digest => sub {
        my $path = shift;
        my $file = open_regular($path) or return '';
        return Digest::SHA->new(256)->addfile($file)->hexdigest if $has_sha //= eval { require Digest::SHA } // 0;
        # A root without the toolchain has only perl-base.
        return substr run('', 'sh', '-c', 'sha256sum <"$1"', 'sh', $path), 8, 64;
    },
    run => \&run,
    start => \&start,
    finish => sub { result_of($_[0], delete $errors_of{$_[0]}) },
);

sub answer {
    my ($question, @arguments) = unpack '(N/a*)*', shift;
    return $answers{$question}->(@arguments);
}

my $pending = '';
while (sysread STDIN, $pending, 1 << 20, length $pending) {
    my ($offset, $replies) = (0, '');
    while (length($pending) - $offset >= 4) {
        my $size = unpack 'N', substr $pending, $offset, 4;
        last if length($pending) - $offset - 4 < $size;
        $replies .= pack 'N/a*', answer(substr $pending, $offset + 4, $size);
        $offset += 4 + $size;
        next if length $replies < 1 << 16;
        print $replies;
        $replies = '';
    }
    substr $pending, 0, $offset, '';
    local $| = 1;
    print $replies;
}
