/*
 * An image's HTTP health check: http-probe http://HOST:PORT/PATH [SECONDS]
 * HOST is localhost, 127.0.0.1 or [::1]. It succeeds if the answer has a status from 200 to 399.
 * It uses no C library, so it runs in any image and brings nobody else's code. It is compiled with tcc.
 */

/* The kernel leaves argc and argv on the stack, where a function finds the parameters that got no register. */
#if defined __x86_64__
enum { READ = 0, WRITE = 1, SOCKET = 41, CONNECT = 42, SETSOCKOPT = 54, EXIT = 60 };
/* argc is in the place of the return address. */
#define BEFORE_ARGV long r0, long r1, long r2, long r3, long r4, long r5
long system_call(long a, long b, long c, long d, long e, long number);
__asm__(".text; system_call: mov %r9, %rax; mov %rcx, %r10; syscall; ret");
#elif defined __aarch64__
enum { READ = 63, WRITE = 64, SOCKET = 198, CONNECT = 203, SETSOCKOPT = 208, EXIT = 93 };
#define BEFORE_ARGV long r0, long r1, long r2, long r3, long r4, long r5, long r6, long r7, long argc
/* tcc has no assembler for this CPU. These are: mov x8, x5; svc #0; ret */
__attribute__((section(".text"))) static const unsigned instructions[] = {0xaa0503e8, 0xd4000001, 0xd65f03c0};
#define system_call ((long (*)(long, long, long, long, long, long))instructions)
#endif

enum { AF_INET = 2, AF_INET6 = 10, SOCK_STREAM = 1, SOL_SOCKET = 1, SO_RCVTIMEO = 20, SO_SNDTIMEO = 21 };
enum { STDOUT = 1, DEFAULT_SECONDS = 30, MOST_DRAINED = 1 << 20 };

static char request[8192], input[4096], line[256];
static long request_length, input_length, input_used;
static unsigned char address[28];
static long timeout[2];

static long length_of(const char *text) {
	long length = 0;
	while (text[length]) length++;
	return length;
}

/* The engine keeps the message in the container's health log. */
static void finish(int status, const char *message) {
	system_call(STDOUT, (long)message, length_of(message), 0, 0, WRITE);
	system_call(STDOUT, (long)"\n", 1, 0, 0, WRITE);
	system_call(status, 0, 0, 0, 0, EXIT);
}

/* What follows the prefix, or 0 if the text does not start with it. */
static const char *after(const char *text, const char *prefix) {
	while (*prefix)
		if (*text++ != *prefix++) return 0;
	return text;
}

static long number_at(const char *text) {
	long number = 0;
	while (*text >= '0' && *text <= '9') number = number * 10 + *text++ - '0';
	return number;
}

/* Adds the text to the request, up to its end or to the character `stop`. Returns where it stopped. */
static const char *append(const char *text, char stop) {
	while (*text && *text != stop) {
		if (request_length == sizeof request) finish(1, "the URL is too long");
		request[request_length++] = *text++;
	}
	return text;
}

static void set_timeout(long socket, int option, long seconds, long microseconds) {
	timeout[0] = seconds;
	timeout[1] = microseconds;
	system_call(socket, SOL_SOCKET, option, (long)timeout, sizeof timeout, SETSOCKOPT);
}

/* Negative if it fails. */
static long connect_to_loopback(int family, long port, long seconds) {
	long socket = system_call(family, SOCK_STREAM, 0, 0, 0, SOCKET);
	if (socket < 0) return socket;
	/* Older engines never end a check that hangs. */
	set_timeout(socket, SO_SNDTIMEO, seconds, 0);
	set_timeout(socket, SO_RCVTIMEO, seconds, 0);
	/* A sockaddr_in or a sockaddr_in6. */
	address[0] = family;
	address[2] = port >> 8;
	address[3] = port;
	address[4] = family == AF_INET ? 127 : 0;
	address[7] = family == AF_INET;
	address[23] = family == AF_INET6;
	return system_call(socket, (long)address, sizeof address, 0, 0, CONNECT) < 0 ? -1 : socket;
}

static long fill(long socket) {
	input_used = 0;
	return input_length = system_call(socket, (long)input, sizeof input, 0, 0, READ);
}

/* Keeps the start of a long line. */
static void read_line(long socket) {
	long length = 0;
	for (;;) {
		if (input_used == input_length && fill(socket) <= 0) finish(1, "no answer");
		char next = input[input_used++];
		if (next == '\n') break;
		if (next != '\r' && length < sizeof line - 1) line[length++] = next;
	}
	line[length] = 0;
}

/* Leaves the status line in `line`. */
static long read_status(long socket) {
	for (;;) {
		read_line(socket);
		if (!after(line, "HTTP/1.") || length_of(line) < 12) finish(1, "the answer is not HTTP");
		long status = number_at(line + 9);
		if (status / 100 != 1) return status;
		while (line[0]) read_line(socket);
	}
}

/* A server logs an error if its answer is not read. */
static void drain(long socket) {
	set_timeout(socket, SO_RCVTIMEO, 0, 100000);
	for (long bytes = 0; bytes < MOST_DRAINED && fill(socket) > 0;) bytes += sizeof input;
}

void _start(BEFORE_ARGV, const char *program, const char *url, const char *limit) {
	const char *host = url ? after(url, "http://") : 0, *rest, *path = host;
	int ipv4 = 1, ipv6 = 1;
	if (!host) finish(1, "usage: http-probe http://localhost:PORT/PATH [SECONDS]");
	if ((rest = after(host, "127.0.0.1"))) ipv6 = 0;
	else if ((rest = after(host, "[::1]"))) ipv4 = 0;
	else rest = after(host, "localhost");
	if (!rest || (*rest && *rest != ':' && *rest != '/')) finish(1, "the host must be localhost, 127.0.0.1 or [::1]");
	long port = *rest == ':' ? number_at(rest + 1) : 80, seconds = limit ? number_at(limit) : DEFAULT_SECONDS;

	while (*path && *path != '/') path++;
	append("GET ", 0);
	append(*path ? path : "/", 0);
	append(" HTTP/1.1\r\nHost: ", 0);
	append(host, '/');
	append("\r\nUser-Agent: mkhere-probe\r\nAccept: */*\r\nConnection: close\r\n\r\n", 0);

	long socket = ipv4 ? connect_to_loopback(AF_INET, port, seconds) : -1;
	if (socket < 0 && ipv6) socket = connect_to_loopback(AF_INET6, port, seconds);
	if (socket < 0) finish(1, "cannot connect");
	if (system_call(socket, (long)request, request_length, 0, 0, WRITE) != request_length) finish(1, "cannot send");
	long status = read_status(socket);
	drain(socket);
	finish(status < 200 || status > 399, line);
}
