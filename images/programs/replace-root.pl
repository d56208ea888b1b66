# Puts the files of a folder in the place of all of the container's own: replace-root.pl FOLDER KEPT...
# A chroot would lack /proc, without which some emulators run nothing. No program can start until this is done.
use strict;
my ($new, @kept) = @ARGV;
open my $mounts, '<', '/proc/self/mountinfo' or die "cannot list the mounts: $!\n";
my %is_kept = map { $_ => 1 } $new, @kept, map { (split ' ')[4] } <$mounts>;

sub names_in {
    opendir my $folder, shift or die "cannot read a folder: $!\n";
    return grep { $_ ne '.' && $_ ne '..' } readdir $folder;
}

# Leaves only what is kept, and the folders above that.
sub empty {
    my $folder = shift;
    for my $path (grep { !$is_kept{$_} } map { "$folder/$_" } names_in("$folder/")) {
        lstat $path;
        if (-d _) {
            empty($path);
            rmdir $path;
        } else {
            unlink $path or die "cannot remove $path: $!\n";
        }
    }
}

sub move_in {
    my $folder = shift;
    for my $path (grep { !$is_kept{$_} } map { "$folder/$_" } names_in("$new$folder")) {
        if (!lstat $path) {
            rename "$new$path", $path or die "cannot make $path: $!\n";
            next;
        }
        my ($mode, $owner, $group, $time) = (stat "$new$path")[2, 4, 5, 9];
        move_in($path);
        chown $owner, $group, $path;
        chmod $mode & 07777, $path;
        utime $time, $time, $path;
    }
}

empty('');
move_in('');
