#!/bin/bash
# Mbed TLS: small libraries for cryptography, certificates and TLS.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolcmake"

DEBIAN_SOURCE=mbedtls
CMAKE_ARGS=(
	-DCMAKE_INSTALL_LIBDIR=lib -DUSE_SHARED_MBEDTLS_LIBRARY=ON -DUSE_STATIC_MBEDTLS_LIBRARY=OFF
	-DENABLE_PROGRAMS=OFF -DENABLE_TESTING=OFF -DMBEDTLS_FATAL_WARNINGS=OFF
)

flavour crypto 'libmbedcrypto.so.*'

# The full suites take far longer to build than the libraries, which hold known-answer tests of their own.
do_test() (
	set -e
	cd "$DIR_BUILD"
	algorithms=(aes gcm chachapoly sha256 sha512 ctr_drbg rsa ecp)
	{
		printf '#include <mbedtls/%s.h>\n' "${algorithms[@]}"
		echo "int main(void) { return $(printf 'mbedtls_%s_self_test(1) || ' "${algorithms[@]}") 0; }"
	} | cc -x c - -o self-test -I"$DIR_TREE/usr/include" -L"$DIR_TREE/usr/lib" -lmbedcrypto
	LD_LIBRARY_PATH=$DIR_TREE/usr/lib ./self-test
)

main_do_commands "$@"
