#!/bin/bash
# Makes FOLDER/bundle.pem from the container's authorities and those on standard input, and settings that name it: trust.sh FOLDER
set -e
mkdir -p "$1.$$"
cd "$1.$$"
{
	cat /etc/ssl/certs/ca-certificates.crt 2>/dev/null || true
	echo
	cat
} >bundle.pem
echo "Acquire::https::CaInfo \"$1/bundle.pem\";" >apt.conf
{
	cat /etc/wgetrc 2>/dev/null || true
	echo "ca_certificate = $1/bundle.pem"
} >wgetrc
chmod -R a+rX .
# Another call may have made the folder already.
mv -T "$1.$$" "$1" 2>/dev/null || rm -r "$1.$$"
