# Runs a command in a new root: chroot.pl ROOT COMMAND...
#
# The command's variables arrive as MKHERE_PASS_n=NAME=value, so that they do not act on the programs that start it.
use strict;

my ($root, @command) = @ARGV;
my %passed = map { split /=/, $ENV{$_}, 2 } grep { /^MKHERE_PASS_/ } keys %ENV;
%ENV = (%passed, MKHERE_STEP => $ENV{MKHERE_STEP});

sub give_up {
    my ($status, $message) = @_;
    print STDERR "mkhere: $message\n";
    exit $status;
}

chroot $root and chdir '/' or give_up 125, "the engine does not let a container change its root: $!";
exec { $command[0] } @command;

# The statuses are those of chroot(1).
my ($name, $cause, $is_missing) = ($command[0], "$!", $! == 2);
give_up 126, "cannot run $name in the new root: $cause" if !$is_missing;
my $exists = grep { -f } $name =~ m{/} ? $name : map { "$_/$name" } split /:/, $ENV{PATH};
give_up 127, "the new root has no $name" if !$exists;
give_up 127, "the new root has $name, but not its interpreter or loader\n  `cpio oslibcpio install` adds what a program needs.";
