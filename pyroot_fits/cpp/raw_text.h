// The bytes of an object's name or title, which PyROOT can hand over as text only if they are UTF-8.
#include <TObject.h>

#include <cstring>
#include <vector>

namespace PyRootFits {
namespace raw_text {

std::vector<int> bytes(const TObject &object, bool of_title)
{
   const char *text = of_title ? object.GetTitle() : object.GetName();
   const auto *first = reinterpret_cast<const unsigned char *>(text);
   return {first, first + std::strlen(text)};
}

} // namespace raw_text
} // namespace PyRootFits
