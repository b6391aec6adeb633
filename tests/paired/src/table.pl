# SPDX-License-Identifier: GPL-2.0
#
# Takes the requests of flashvm-pages, with a string for each page. Unlike that program, it
# has an allocator's heap, and locks nothing.

$| = 1;

my (@versions, @strings, $writes);
sub string_of { $_[0] ? pack("N", $_[0]) x 1000 : "" }

while (my $request = <STDIN>) {
    my ($action) = $request =~ /"Apply":\["(\w+)"/;
    while ($action && $request =~ /(\d+)/g) {
        my $page = $1;
        $versions[$page] = ++$writes if $action eq "Write";
        if ($action eq "Check") {
            $strings[$page] eq string_of($versions[$page]) or die "string $page is wrong\n";
        } else {
            $strings[$page] = string_of($versions[$page]);
        }
    }
    print "[]\n";
}
