// Members behind a base class, a smart pointer, a standard container and a wrapper.
#include <array>
#include <memory>
#include <mutex>

#define FRAME __attribute__((noinline))

namespace shop
{
class Mutex
{
      public:
	void Lock()
	{
		raw_.lock();
	}
	void Unlock()
	{
		raw_.unlock();
	}

      private:
	std::mutex raw_;
};

struct Entity {
	virtual ~Entity() = default;
	long version = 0;
	std::mutex mu_;
};

struct Ledger {
	long lines = 0;
	Mutex guard;
};

struct Account : Entity {
	FRAME void post(Ledger &ledger)
	{
		std::lock_guard<std::mutex> hold(mu_);
		ledger.guard.Lock();
		ledger.lines += ++version;
		ledger.guard.Unlock();
	}
};

std::array<Ledger, 4> branches;

FRAME void audit(Ledger &ledger, const std::unique_ptr<Account> &account)
{
	ledger.guard.Lock();
	{
		std::unique_lock<std::mutex> hold(account->mu_);
		ledger.lines += account->version;
	}
	ledger.guard.Unlock();
}
} // namespace shop

int main(int argc, char **)
{
	std::unique_ptr<shop::Account> account(new shop::Account);
	std::unique_ptr<shop::Ledger> own(new shop::Ledger);
	shop::Ledger &ledger = argc > 1 ? shop::branches[2] : *own;
	account->post(ledger);
	audit(ledger, account);
}
