#include "report/hang/sockets.h"

#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

static uint64_t peer_in(const char *answer, size_t size)
{
	struct nlmsghdr header;
	struct unix_diag_msg socket;
	size_t at = NLMSG_SPACE(sizeof socket);
	if (size < at)
		return 0;
	memcpy(&header, answer, sizeof header);
	memcpy(&socket, answer + NLMSG_HDRLEN, sizeof socket);
	if (header.nlmsg_type != SOCK_DIAG_BY_FAMILY)
		return 0;

	uint32_t peer = 0;
	for (struct rtattr field; at + sizeof field <= size; at += RTA_ALIGN(field.rta_len)) {
		memcpy(&field, answer + at, sizeof field);
		if (field.rta_len < sizeof field || at + field.rta_len > size ||
		    (field.rta_type == UNIX_DIAG_NAME && socket.udiag_type == SOCK_DGRAM))
			return 0;
		if (field.rta_type == UNIX_DIAG_PEER && field.rta_len == RTA_LENGTH(sizeof peer))
			memcpy(&peer, answer + at + RTA_LENGTH(0), sizeof peer);
	}
	return peer;
}

uint64_t socket_peer(uint64_t inode)
{
	struct {
		struct nlmsghdr header;
		struct unix_diag_req body;
	} request = {
		{.nlmsg_len = sizeof request,
		 .nlmsg_type = SOCK_DIAG_BY_FAMILY,
		 .nlmsg_flags = NLM_F_REQUEST},
		{.sdiag_family = AF_UNIX,
		 .udiag_states = ~0U,
		 .udiag_ino = (uint32_t)inode,
		 .udiag_show = UDIAG_SHOW_NAME | UDIAG_SHOW_PEER,
		 .udiag_cookie = {~0U, ~0U}},
	};
	int kernel = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
	if (kernel < 0)
		return 0;
	char answer[512];
	ssize_t size = send(kernel, &request, sizeof request, 0) == sizeof request
			       ? recv(kernel, answer, sizeof answer, MSG_DONTWAIT)
			       : 0;
	close(kernel);
	return size > 0 ? peer_in(answer, (size_t)size) : 0;
}

/* /proc does not show a socket's options, so this borrows the descriptor (Linux 5.6). */
bool socket_may_time_out(pid_t pid, int fd, bool sending)
{
	int process = (int)syscall(SYS_pidfd_open, pid, 0);
	if (process < 0)
		return true;
	int copy = (int)syscall(SYS_pidfd_getfd, process, fd, 0);
	close(process);
	if (copy < 0)
		return true;
	struct timeval limit;
	bool known = getsockopt(copy, SOL_SOCKET, sending ? SO_SNDTIMEO : SO_RCVTIMEO, &limit,
				&(socklen_t){sizeof limit}) == 0;
	close(copy);
	return !known || timerisset(&limit);
}
