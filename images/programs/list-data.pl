# Prints the start and end of each run of data in a sparse file, and then its size twice: list-data.pl FILE
use strict;
my ($SEEK_DATA, $SEEK_HOLE, $ENXIO) = (3, 4, 6);

open my $file, '<', shift or die "$!\n";
my $end = 0;
while (my $start = sysseek $file, $end, $SEEK_DATA) {
    $end = sysseek $file, $start, $SEEK_HOLE;
    print 0 + $start, " $end\n";
}
$! == $ENXIO or die "$!\n";
print -s $file, ' ', -s $file;
