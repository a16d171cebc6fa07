// A plug-in with one static, built with each C++ runtime. It needs no header of any.
inline int shared(int (*make)())
{
	static int value = make();
	return value;
}

extern "C" int value_of_static(int (*make)())
{
	return shared(make);
}
