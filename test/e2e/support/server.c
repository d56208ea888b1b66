/* A web server for tests: server PORT. It serves any file by its path, and answers 503 for its first $WARM_UP requests. */
#include <arpa/inet.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int main(int argc, char **argv) {
	struct sockaddr_in address = {AF_INET, htons(atoi(argv[1])), {inet_addr(argc > 2 ? argv[2] : "0.0.0.0")}};
	int server = socket(AF_INET, SOCK_STREAM, 0), cold = getenv("WARM_UP") ? atoi(getenv("WARM_UP")) : 0;
	signal(SIGPIPE, SIG_IGN);
	if (getenv("PID_FILE") && !fopen(getenv("PID_FILE"), "w")) return perror(getenv("PID_FILE")), 1;
	if (bind(server, (void *)&address, sizeof address) || listen(server, 16)) return perror("listen"), 1;
	fputs("listening\n", stderr);
	for (;;) {
		char request[4096] = "", path[4096] = "", body[8192] = "";
		int client = accept(server, 0, 0), status = 200;
		read(client, request, sizeof request - 1);
		sscanf(request, "GET %4000s", path);
		FILE *file = fopen(path, "r");
		if (file) fread(body, 1, sizeof body - 1, file), fclose(file);
		else perror(path), status = 404;
		if (cold-- > 0) status = 503;
		if (!strcmp(path, "/moved")) dprintf(client, "HTTP/1.1 302 Found\r\nLocation: /srv/page\r\n\r\n");
		else dprintf(client, "HTTP/1.1 %d Status\r\nContent-Length: %zu\r\n\r\n%s", status, strlen(body), body);
		close(client);
	}
}
