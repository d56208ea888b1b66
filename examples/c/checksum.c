/* Prints the CRC-32 of its input. */
#include <stdio.h>
#include <zlib.h>

int main(void)
{
	unsigned char block[65536];
	unsigned long crc = crc32(0, NULL, 0);
	size_t size;

	while ((size = fread(block, 1, sizeof block, stdin)) > 0)
		crc = crc32(crc, block, size);
	printf("%08lx\n", crc);
	return ferror(stdin) != 0;
}
