# Steps run as root, yet the home must end up belonging to its user. A step borrows its folders under
# a lock and marks them as root's; whatever is root's and not locked is due to be handed back.
use strict;
my ($LOCK_EX, $LOCK_NB) = (2, 4);
my $locks = '/run/mkhere/locks';
mkdir $_ for '/run/mkhere', $locks;

sub lock_folder {
    my ($name, $flags) = @_;
    open my $lock, '>', "$locks/$name" or return;
    return flock($lock, $LOCK_EX | $flags) ? $lock : undef;
}

# The folder itself comes last, so that an unfinished run leaves it marked.
sub hand_back {
    my ($path, $uid, $gid, $without_contents) = @_;
    my (undef, undef, $mode, undef, $owner, $group) = lstat $path or return;
    my ($is_link, $is_folder) = (-l _, -d _);
    if ($is_folder && !$without_contents && opendir my $folder, $path) {
        my @names = grep { $_ ne '.' && $_ ne '..' } readdir $folder;
        closedir $folder;
        hand_back("$path/$_", $uid, $gid) for @names;
    }
    my $needed = $is_folder ? 0700 : 0400;
    chmod $mode & 07777 | $needed, $path if !$is_link && ($mode & $needed) != $needed;
    return if $owner == $uid && $group == $gid;
    return chown $uid, $gid, $path if !$is_link;
    require POSIX;
    POSIX::lchown($uid, $gid, $path);
}

# Hands back the named folders of /build and /tree, all that others abandoned there, and all of /dl.
sub sweep {
    my %borrowed = map { $_ => 1 } @_;
    # The user is whoever owns the sources: they are mounted read-only, so no step can change that.
    my ($uid, $gid) = (stat(-d '/.mkhere/real-src' ? '/.mkhere/real-src' : '/src'))[4, 5];
    for my $mount ('/build', '/tree') {
        opendir my $folder, $mount or next;
        for my $name (grep { $_ ne '.' && $_ ne '..' } readdir $folder) {
            my $slot = $name =~ s/\.patched$//r;
            my $lock = $borrowed{$slot} || (lstat "$mount/$name")[4] != $uid && lock_folder($slot, $LOCK_NB);
            hand_back("$mount/$name", $uid, $gid) if $lock;
        }
        hand_back($mount, $uid, $gid, 'without contents');
    }
    hand_back('/dl', $uid, $gid);
}
